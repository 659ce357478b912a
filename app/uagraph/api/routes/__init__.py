"""The routes of the core: sources, runs, queries, events, and Fuseki's protocol."""
