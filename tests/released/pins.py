"""Finds what was recorded of each release. `record.py` writes it."""

from pathlib import Path

HERE = Path(__file__).parent
RELEASES = sorted(path for path in (HERE / "releases").glob("*") if path.is_dir())


def read_list(release, name):
    return set((release / f"{name}.txt").read_text(encoding="utf-8").splitlines())


def write_list(release, name, entries):
    (release / f"{name}.txt").write_text("".join(f"{entry}\n" for entry in sorted(entries)), encoding="utf-8")
