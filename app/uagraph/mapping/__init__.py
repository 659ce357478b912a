"""From an AddressSpace to OWL."""
