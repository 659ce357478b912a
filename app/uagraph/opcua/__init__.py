"""OPC UA in and out: live servers, NodeSet files and the library of companion models."""
