"""An OPC UA address space as plain data. No I/O."""
