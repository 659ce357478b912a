"""Recognises the kind of an IEC 61499 file by its content, and reads it."""

import re
from collections.abc import Callable

from uagraph.errors import InputError
from uagraph.features.iec61499.files.boot import read_boot
from uagraph.features.iec61499.files.systems import SystemFile, read_system
from uagraph.features.iec61499.files.types import DataTypeFile, TypeFile, read_data_type, read_type
from uagraph.support import unpack, xmlfile

File = TypeFile | DataTypeFile | SystemFile

_READERS: dict[str, Callable[[xmlfile.Element], File]] = {
    "FBType": read_type,
    "AdapterType": read_type,
    "SubAppType": read_type,
    "DataType": read_data_type,
    "System": read_system,
}
_REMEDY = "Send a .fbt, .adp, .sub, .dtp, .sys or .fboot file."


def read_file(data: bytes) -> File:
    """Parse a type, system or boot file. Nothing is fetched, not even a DTD. Raises InputError for any other file."""
    if xmlfile.is_xml(data):
        root = xmlfile.parse(data, "The file")
        if reader := _READERS.get(xmlfile.local_name(root)):
            return reader(root)
        raise InputError(f"The file holds a <{xmlfile.local_name(root)[:80]}>, which is not read here. {_REMEDY}")
    if re.search(rb";\s*<Request", data[:4096].replace(b"\0", b"")):
        return read_boot(unpack.decoded(data, "The boot file"))
    raise InputError(f"The file is {'neither XML nor a boot file' if data.strip() else 'empty'}. {_REMEDY}")
