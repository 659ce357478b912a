"""NodeSet2 XML (Part 6, Annex F)."""
