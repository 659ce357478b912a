"""SWRL rules and SQWRL queries in their text form, compiled to SPARQL."""
