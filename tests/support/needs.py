"""Skips a test, with the reason, where something that it needs is not installed."""

import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
JENA = ROOT / "tests" / "fuseki" / "target" / "lib"
NODE_MODULES = ROOT / "tests" / "node" / "node_modules"
QUICK_START = ("-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC", "-Xmx1g")


def node_opcua():
    if not shutil.which("node") or not NODE_MODULES.is_dir():
        pytest.skip("needs Node.js and `npm ci --prefix tests/node`")


def jena(flags=QUICK_START):
    if not shutil.which("java") or not JENA.is_dir():
        pytest.skip("needs Java 17 and `mvn -f tests/fuseki package`")
    return ["java", *flags, "-cp", f"{JENA}/*"]


def shared_data():
    folder = ROOT.parent / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("needs the public sample files in ../shared/data")
    return folder
