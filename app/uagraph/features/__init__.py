"""The product's features, one folder each. None imports another, and `uagraph.app` lists them."""
