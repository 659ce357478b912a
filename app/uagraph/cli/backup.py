"""Defines `uagraph backup` and `uagraph restore`."""

from pathlib import Path
from typing import IO, TYPE_CHECKING, Annotated

import typer

from uagraph.cli import options, terminal
from uagraph.errors import InputError, UagraphError
from uagraph.support import files

if TYPE_CHECKING:
    from uagraph.settings import Settings


def backup(
    archive: Annotated[Path | None, typer.Argument(metavar="FILE", help="The archive to write (.tar.gz).")] = None,
    output: Annotated[Path | None, typer.Option("--output", "-o", help="The same as FILE.")] = None,
    data_dir: options.DataDir = None,
) -> None:
    """Write the whole data folder to one file and check it, also while a service runs on it."""
    from uagraph.app import open_application
    from uagraph.service.backup import check_backup, write_backup
    from uagraph.service.folder import FolderInUseError
    from uagraph.settings import load_settings

    settings, path = load_settings(data_dir=data_dir), archive or output
    if path is None:
        raise InputError("The backup needs a file to write. Give one, such as plant.tar.gz.")
    if not (settings.data_dir / "FORMAT").exists():
        raise InputError(f"{settings.data_dir} is no data folder of uagraph's. Give the right --data-dir.")
    try:
        try:
            # The folder is opened first, as that removes drafts from it, and the archive may be going there.
            with open_application(settings) as application, files.replacing(path, 0o600) as stream:
                write_backup(application.runtime, stream)
        except FolderInUseError:
            with files.replacing(path, 0o600) as stream:
                _from_service(settings, stream)
                stream.flush()
                check_backup(stream)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another place.") from None
    terminal.say(f"{path}: {path.stat().st_size:,} bytes")


def restore(
    archive: Annotated[Path, typer.Argument(metavar="FILE", help="What `uagraph backup` wrote.")],
    data_dir: options.DataDir = None,
) -> None:
    """Fill an empty data folder from a backup. If it is cut off, run it again."""
    from uagraph.service.backup import restore_backup
    from uagraph.settings import load_settings

    settings = load_settings(data_dir=data_dir)
    restore_backup(archive, settings)
    terminal.say(f"Restored into {settings.data_dir}")


def _from_service(settings: "Settings", stream: IO[bytes]) -> None:
    import httpx

    from uagraph.cli.client import client_for

    address = settings.data_dir / "url"
    url = address.read_text() if address.exists() else f"http://127.0.0.1:{settings.port}"
    try:
        with client_for(settings) as client, client.stream("POST", f"{url}/backup") as response:
            if not response.is_success:
                raise UagraphError(f"The service at {url} gives no backup: {response.read().decode()[:300]}")
            stream.writelines(response.iter_bytes())
    except httpx.HTTPError as error:
        raise UagraphError(f"A service holds {settings.data_dir}, and fails at {url} ({error}). Stop it.") from None
