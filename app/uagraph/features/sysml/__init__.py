"""SysML and UML designs as OPC UA information models."""
