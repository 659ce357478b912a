"""Stores what is known of devices in SQLite: JSON documents, users' files, and the audit log."""

from uagraph.support.documents import Documents

MIGRATIONS = (
    """
    CREATE TABLE documents (kind TEXT NOT NULL, key TEXT NOT NULL, document TEXT NOT NULL, PRIMARY KEY (kind, key));
    CREATE TABLE files (name TEXT PRIMARY KEY, content BLOB NOT NULL);
    CREATE TABLE audit (number INTEGER PRIMARY KEY AUTOINCREMENT, device TEXT NOT NULL, entry TEXT NOT NULL);
    CREATE INDEX audit_by_device ON audit (device, number);
    """,
)


class DeviceRecords(Documents):
    """The documents of `devices.sqlite`. Its tables `files` and `audit` are reached through `database`."""
