"""RDF terms and formats. A term is a string of N-Triples text, which makes a whole plant cheap to handle."""
