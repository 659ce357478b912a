"""The routes of Apache Jena Fuseki, with its status codes and bodies."""
