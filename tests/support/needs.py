"""Skips a test, with the reason, where something that it needs is not installed."""

import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
NODE_MODULES = ROOT / "tests" / "node" / "node_modules"


def node_opcua():
    if not shutil.which("node") or not NODE_MODULES.is_dir():
        pytest.skip("needs Node.js and `npm ci --prefix tests/node`")


def shared_data():
    folder = ROOT.parent / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("needs the public sample files in ../shared/data")
    return folder
