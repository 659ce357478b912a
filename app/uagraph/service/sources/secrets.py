"""Keeps the passwords and keys of registered sources in files that only the owner can read, never in the ledger."""

import json
import uuid
from collections.abc import Container
from pathlib import Path

from uagraph.errors import StoreError
from uagraph.support import files


class SecretFiles:
    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def write(self, secrets: dict[str, str]) -> str:
        """Write the secrets to a new file, and return its name. Raises StoreError."""
        name = f"{uuid.uuid4().hex}.json"
        try:
            self._folder.mkdir(0o700, exist_ok=True)
            files.write(self._folder / name, json.dumps(secrets).encode(), 0o600)
        except OSError as error:
            raise StoreError(f"Cannot write to {self._folder}: {error.strerror}. Check its disk.") from None
        return name

    def read(self, name: str) -> dict[str, str]:
        """Return the secrets in a file. Raises OSError or ValueError if it is missing or damaged."""
        return dict(json.loads((self._folder / name).read_bytes()))

    def names(self) -> list[str]:
        return [path.name for path in self._folder.glob("*.json")]

    def delete_all_but(self, in_use: Container[object]) -> None:
        for name in self.names():
            if name not in in_use:
                (self._folder / name).unlink()
