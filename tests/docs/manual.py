"""The pages of the manual, their fenced blocks, and the commands in those."""

import re
import shlex
import textwrap
from typing import NamedTuple

from tests.support.needs import ROOT

PAGES = {
    path.stem: path.read_text(encoding="utf-8") for path in (ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")))
}

_FENCED = re.compile(r"^[ >]*(```+|~~~+)(.*)\n((?s:.*?))^[ >]*\1$", re.M)


class Block(NamedTuple):
    kind: str
    text: str


def blocks(page):
    return [Block(kind.strip(), textwrap.dedent(text)) for _, kind, text in _FENCED.findall(page)]


def prose(page):
    return _FENCED.sub("", page)


def commands(script):
    """Each with its further lines and its here-document."""
    command = ""
    for line in script.splitlines(keepends=True):
        command += line
        if _is_whole(command):
            if words(command):
                yield command
            command = ""
    assert not command, f"this command does not end: {command}"


def words(command):
    """Operators such as `|` are words too. Comments and the here-document are left out."""
    lexer = shlex.shlex(command.replace("\\\n", "").partition("<<EOF\n")[0], posix=True, punctuation_chars=True)
    lexer.whitespace_split = True
    return list(lexer)


def programs(command):
    """What it starts, also after a `|`, `&&` or `$(`."""
    found, is_due = [], True
    for word in words(command):
        if word in ("|", "||", "&", "&&", ";", "("):
            is_due = True
        elif is_due and not re.match(r"\w+=", word):
            found.append(word)
            is_due = False
    return found


def _is_whole(command):
    try:
        words(command)
    except ValueError:  # a quote is open
        return False
    return command.endswith("\nEOF\n") if "<<EOF\n" in command else not command.endswith("\\\n")
