"""IEC 61499 devices: their management protocol, their files, and reconfiguring them."""
