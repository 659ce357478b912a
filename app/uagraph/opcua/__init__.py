"""Reads and writes OPC UA: live servers, NodeSet files and the library of companion models."""
