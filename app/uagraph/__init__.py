"""uagraph turns OPC UA address spaces into one validated OWL graph."""

__version__ = "0.1.0"
