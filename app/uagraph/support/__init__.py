"""Small modules that every layer may use: files, SQLite, child processes, XML, TOML and time zones."""
