"""Maps an AddressSpace to an OWL ontology."""
