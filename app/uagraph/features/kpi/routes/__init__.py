"""The routes under /kpi."""
