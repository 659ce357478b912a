"""Encodes and decodes OPC UA Binary: values, structures and the messages of the services that we call."""
