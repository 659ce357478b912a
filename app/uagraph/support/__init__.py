"""Small modules that every layer may use: files, SQLite, XML, TOML and time zones."""
