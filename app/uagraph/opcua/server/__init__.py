"""Publishes an AddressSpace as an OPC UA server."""
