"""The rules that turn the elements of a design into nodes. docs/sysml-rules.md lists them."""
