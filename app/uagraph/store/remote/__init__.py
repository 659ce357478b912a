"""The remote store: Apache Jena Fuseki, or another engine behind the SPARQL 1.1 protocols."""
