"""Connects to an OPC UA server, and sends it requests within its limits and ours."""
