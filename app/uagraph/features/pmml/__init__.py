"""PMML models: read, mapped to OPC UA and RDF, scored and trained."""
