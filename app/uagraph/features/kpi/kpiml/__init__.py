"""KPI-ML V01, the XML form of KPI definitions, instances and values.

The KPI Markup Language (KPI-ML) is used courtesy of MESA International.
"""
