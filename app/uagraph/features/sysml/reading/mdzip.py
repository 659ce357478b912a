"""Unpacks the zip archive that Cameo and MagicDraw save."""

import io
import re
import zipfile
import zlib
from pathlib import PureWindowsPath

from uagraph.errors import InputError, TooLargeError

_MODEL = "com.nomagic.magicdraw.uml_model.model"
_SHARED_MODEL = "com.nomagic.magicdraw.uml_model.shared_model"
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, ValueError, RuntimeError, OverflowError)
_END_RECORD = re.compile(rb"PK\x05\x06.{18}", re.S)
_TAIL_BYTES = 2**17  # enough for the end record and the comment after it
_METHODS = {9: "Deflate64", 12: "bzip2", 14: "LZMA", 93: "Zstandard", 95: "XZ", 98: "PPMd"}  # APPNOTE 4.4.5


def is_zip(data: bytes) -> bool:
    return data.startswith(b"PK\x03\x04")


def is_mdzip(data: bytes) -> bool:
    """Return whether the data is a Cameo archive.

    The entries' names are searched as plain text, so that a truncated archive is still recognised.
    """
    return is_zip(data) and any(map(data.lower().__contains__, (b"com.nomagic.", b".mdxml", b".mdzip")))


def models(data: bytes, name: str, limit_bytes: int) -> list[bytes]:
    """Unpack the model, and then its shared packages if it has any. Raises TooLargeError beyond the limit."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            parts = []
            left_bytes = limit_bytes
            for entry in _entries(archive, name):
                _check_packing(entry, name)
                if entry.file_size > left_bytes:
                    raise TooLargeError(
                        f"{name} unpacks to more than {limit_bytes:,} bytes. Raise UAGRAPH_MAX_UNPACKED_BYTES."
                    )
                with archive.open(entry) as stream:
                    parts.append(stream.read(entry.file_size + 1))
                left_bytes -= entry.file_size
            return parts
    except _DAMAGE as error:
        cause = error if _END_RECORD.search(data[-_TAIL_BYTES:]) else "its end is missing"
        raise InputError(f"{name} is a damaged zip file ({cause}). Save or copy it again.") from None


def _check_packing(entry: zipfile.ZipInfo, name: str) -> None:
    if entry.flag_bits & 1:
        raise InputError(f"{name} is encrypted. Pack it again without a password, or save it again in Cameo.")
    # Only deflate is unpacked in bounded steps, and the tools write nothing else.
    if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        method = _METHODS.get(entry.compress_type, f"method {entry.compress_type}")
        raise InputError(f"{name} is packed with {method}. Pack it with Deflate, or save it again in Cameo.")


def _entries(archive: zipfile.ZipFile, name: str) -> list[zipfile.ZipInfo]:
    """Find the model's entries, in any folder and letter case, as the archive may have been packed again."""
    by_path = {PureWindowsPath(entry.filename.lower()): entry for entry in archive.infolist()}
    files = [(path, entry) for path, entry in by_path.items() if not path.name.startswith("._")]  # macOS adds those
    projects: dict[PureWindowsPath, list[zipfile.ZipInfo]] = {}
    for part in (_MODEL, _SHARED_MODEL):
        for path, entry in files:
            if path.name == part:
                projects.setdefault(path.parent, []).append(entry)
    for suffix in (".mdxml", ".xml"):  # before version 17, the archive held one plain file
        projects = projects or {path: [entry] for path, entry in files if path.suffix == suffix}
    if len(projects) > 1:
        first, second, *_ = (entries[0].filename[:200] for entries in projects.values())
        raise InputError(f"{name} holds more than one model: {first!r} and {second!r}. Give each as a file of its own.")
    if filled := [entry for entries in projects.values() for entry in entries if entry.file_size]:
        return filled
    if projects:
        raise InputError(f"{name} holds a model file that is empty. Save it again in Cameo.")
    if inner := [entry.filename for path, entry in files if path.suffix == ".mdzip"]:
        raise InputError(f"{name} is a zip file that holds {inner[0][:200]!r}. Unpack it, and give that file.")
    raise InputError(f"{name} is a zip file with no model in it. Give the .mdzip that Cameo or MagicDraw saved.")
