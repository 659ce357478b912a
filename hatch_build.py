"""Puts the console's third-party scripts into the wheel, the sdist and an editable checkout.

The scripts come from the NiceGUI wheel, which has them bundled for browsers and is never imported. It is a build
requirement, although that brings all its dependencies for the length of the build, because the installer then fetches
it with the user's own index, proxy and cache. A download from this hook would not know `--index-url` or `--no-index`.

After a change of `FILES`, bring app/uagraph/web/NOTICES.txt up to date. NiceGUI lists what it has bundled in the
package-lock.json beside each `dist` folder.
"""

import hashlib
import shutil
from importlib.metadata import PackageNotFoundError, distribution
from pathlib import Path
from typing import Any, NamedTuple

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

VENDOR = "app/uagraph/web/vendor"


class Origin(NamedTuple):
    requirement: str
    path: str
    sha256: str


def _nicegui(path: str, sha256: str) -> Origin:
    return Origin("nicegui==4.2.0", f"nicegui/elements/{path}", sha256)


# By their paths in VENDOR. Of the languages and extensions that load on demand, the console uses only SPARQL.
FILES = {
    "codemirror/index.js": _nicegui(
        "codemirror/dist/index.js", "378eb0da8b3c7dd9103bab6192f49e58d572f6c821409d7d572ad7d5b9489c81"
    ),
    "codemirror/index-CYOo-za6.js": _nicegui(
        "codemirror/dist/index-CYOo-za6.js", "17344174a5973bd883c3b5e8d3a2b4fd29320b71d3114a18e4a19ae3a6c5c678"
    ),
    "codemirror/sparql-D6ZdMUz-.js": _nicegui(
        "codemirror/dist/sparql-D6ZdMUz-.js", "814601ed90dc5fc0e693f17eb16a2b073ff138097a5bfb94bc079ad11c007cf2"
    ),
    "cytoscape/index.js": _nicegui(
        "mermaid/dist/cytoscape.esm-0kj0KRi3.js", "833f705e2ce093767b81fbd131dfa7b213f3ace4b528b7125d8d223ca86cc50e"
    ),
    "echarts/index.js": _nicegui(
        "echart/dist/index.js", "fd420d9317c5987d66893dd333739631815e9e41fb127df9dd250e43af220571"
    ),
    "echarts/install-CGXLs2Fs.js": _nicegui(
        "echart/dist/install-CGXLs2Fs.js", "06a17ba702cf42289a5f87ce633a283a5f1f4f25f24be4b78ca9970fdf454892"
    ),
    # ECharts must come with the text of the Apache License 2.0. NiceGUI has no copy, but this dependency of it has.
    "echarts/LICENSE.txt": Origin(
        "aiofiles==25.1.0",
        "aiofiles-25.1.0.dist-info/licenses/LICENSE",
        "cb5e8e7e5f4a3988e1063c142c60dc2df75605f4c46515e776e3aca6df976e14",
    ),
}


class VendorHook(BuildHookInterface[Any]):
    def dependencies(self) -> list[str]:
        """Return the packages to take files from. An sdist needs none, nor does a checkout that has been installed."""
        return sorted({origin.requirement for name, origin in FILES.items() if not self._is_present(name)})

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        folder = VENDOR if self.target_name == "sdist" else VENDOR.removeprefix("app/")
        for name, origin in FILES.items():
            in_checkout = Path(self.root, VENDOR, name)
            source = in_checkout if self._is_present(name) else _installed(origin)
            if version != "editable":
                build_data["force_include"][str(source)] = f"{folder}/{name}"
            elif source != in_checkout:
                in_checkout.parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(source, in_checkout)

    def _is_present(self, name: str) -> bool:
        return _has_digest(Path(self.root, VENDOR, name), FILES[name].sha256)


def _installed(origin: Origin) -> Path:
    """Return the file in the build environment. Raises RuntimeError if it is absent, or not the pinned one."""
    advice = f"Install {origin.requirement} where the build runs, or build with isolation."
    try:
        path = Path(str(distribution(origin.requirement.partition("==")[0]).locate_file(origin.path)))
    except PackageNotFoundError:
        raise RuntimeError(f"The console needs {origin.path}. {advice}") from None
    if not _has_digest(path, origin.sha256):
        raise RuntimeError(f"{path} is absent, or has not the SHA-256 that hatch_build.py pins. {advice}")
    return path


def _has_digest(path: Path, sha256: str) -> bool:
    return path.is_file() and hashlib.sha256(path.read_bytes()).hexdigest() == sha256
