"""Writes the output files of commands."""

import sys
from pathlib import Path

from uagraph.errors import InputError
from uagraph.support import files


def check_writable(output: Path, sources: list[str] | None = None) -> None:
    """Raise InputError if `output` is a folder, has no folder or is one of `sources`. Call it before a crawl."""
    if output.is_dir() or not output.parent.is_dir():
        raise InputError(f"Cannot write {output}. Name a file in a folder that exists.")
    if any(Path(source).resolve() == output.resolve() for source in sources or ()):
        raise InputError(f"{output} is the source, and would be overwritten. Name another file to write.")


def write_output(output: Path, content: bytes) -> None:
    try:
        if str(output) == "-":
            sys.stdout.buffer.write(content)
        elif output.exists() and not output.is_file():  # such as /dev/null, which must not be replaced
            output.write_bytes(content)
        else:
            files.write(output.resolve(), content)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"Cannot write {output}: {error.strerror}. Choose another place.") from None
