"""RDF terms and formats. A term is its N-Triples text, which is what makes a whole plant cheap to handle."""
