"""The files of IEC 61499 tools: types, systems and boot files."""
