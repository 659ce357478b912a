"""The embedded store: Oxigraph on disk, with one process that writes and disposable ones that run users' queries."""
