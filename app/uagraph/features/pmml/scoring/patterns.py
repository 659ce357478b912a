"""Regular expressions, used only where their backtracking is bounded.

Python's engine cannot be interrupted and holds the GIL, so the work is estimated beforehand, from its own parse tree.
"""

import math
import re
from functools import lru_cache
from importlib import import_module
from typing import Any, NamedTuple

_PARSER, _COMPILER = import_module("re._parser"), import_module("re._compiler")
_MAX_STEPS = 10**9  # a few seconds at the very worst; a text that is not made for it takes far less
_MAX_VISITS = 50_000  # each repeat within another doubles those of the estimate itself
_SINGLE = ("LITERAL", "NOT_LITERAL", "ANY", "IN")
_SAMPLES = "".join(map(chr, range(256))) + "\u0663\u2003\u20ac\u4e00"  # beyond Latin-1, one of each class
_Characters = frozenset[str]


class RunawayError(ValueError):
    """The work may grow exponentially."""


class _Work(NamedTuple):
    """A match is tried in at most `ways` ways, for each choice of where `splits` repeats end."""

    ways: int
    splits: int
    first: _Characters


def pattern_for(written: str, length: int) -> re.Pattern[str]:
    """For a text of that length. Raises ValueError if it is no pattern, or may take too long."""
    pattern, ways, degree = _analysed(written)
    if ways * math.comb(length + degree, degree) > _MAX_STEPS:
        raise ValueError(written)
    return pattern


@lru_cache(maxsize=1024)
def _analysed(written: str) -> tuple[re.Pattern[str], int, int]:
    try:
        pattern, tree = re.compile(written), _PARSER.parse(written)
        work = _Estimate(tree, written).sequence(tree, frozenset())
    except (re.error, RecursionError, OverflowError):
        raise ValueError(written) from None
    if work.ways > _MAX_STEPS:
        raise RunawayError(written)
    starts_anywhere = not written.startswith("^") or "|" in written
    scans = tree.getwidth()[1] > len(written)
    return pattern, work.ways, work.splits + starts_anywhere + scans


class _Estimate:
    """A choice costs nothing if the next character settles it."""

    def __init__(self, tree: Any, written: str) -> None:
        named = {int(code) + step for code in re.findall(r"\d+", repr(tree)) for step in (-1, 0, 1)}
        self._any = frozenset(_SAMPLES) | {chr(code) for code in named if 0 <= code <= 0x10FFFF}
        self._state, self._visits = tree.state, 0
        self._flags = re.DOTALL | (re.IGNORECASE if re.search(r"\(\?[a-z]*i", written) else 0)
        self._taken: dict[str, _Characters] = {}

    def sequence(self, items: Any, then: _Characters) -> _Work:
        """`then` is what may come next."""
        ways, splits = 1, 0
        self._visits += 1
        if self._visits > _MAX_VISITS:
            raise RunawayError
        for code, argument in reversed(items.data):
            work = self._item(code, argument, then)
            ways, splits, then = ways * work.ways, splits + work.splits, work.first
        return _Work(ways, splits, then)

    def _item(self, code: Any, argument: Any, then: _Characters) -> _Work:
        if code.name in _SINGLE:
            return _Work(1, 0, self._characters(code, argument))
        match code.name:
            case "AT":
                return _Work(1, 0, then | {""})  # it may fail, but takes no character
            case "SUBPATTERN":
                return self.sequence(argument[-1], then)
            case "ATOMIC_GROUP":
                return self.sequence(argument, then)
            case "BRANCH":
                return self._choice(argument[1], then)
            case "GROUPREF_EXISTS":
                return self._choice([branch for branch in argument[1:] if branch is not None], then | self._any)
            case "MAX_REPEAT" | "MIN_REPEAT" | "POSSESSIVE_REPEAT":
                return self._repeat(argument[0], argument[1], argument[2], then)
            case "ASSERT" | "ASSERT_NOT":
                inside = self.sequence(argument[1], frozenset())
                return _Work(inside.ways, inside.splits + (argument[1].getwidth()[1] > 100), then | inside.first)
        return _Work(1, 1, self._any)  # a backreference

    def _choice(self, branches: list[Any], then: _Characters) -> _Work:
        works = [self.sequence(branch, then) for branch in branches]
        first = frozenset[str]().union(*(work.first for work in works))
        is_settled = len(first) == sum(len(work.first) for work in works)
        ways = [work.ways for work in works]
        return _Work(max(ways) if is_settled else sum(ways), max(work.splits for work in works), first)

    def _repeat(self, least: int, most: int, body: Any, then: _Characters) -> _Work:
        start = self.sequence(body, frozenset()).first if most > 1 else frozenset()
        once = self.sequence(body, then | start)
        may_be_empty = body.getwidth()[0] == 0
        if most > 20 and (once.ways > 1 or once.splits):
            raise RunawayError
        ways, splits = once.ways**most, once.splits * most
        if least < most and (may_be_empty or not (start or once.first).isdisjoint(then)):
            ways, splits = (ways, splits + 1) if most > 20 else (ways * (most - least + 1), splits)
        first = start or once.first
        return _Work(min(ways, _MAX_STEPS + 1), min(splits, 100), first | then if may_be_empty or not least else first)

    def _characters(self, code: Any, argument: Any) -> _Characters:
        key = repr((code, argument))
        if key not in self._taken:
            single = _COMPILER.compile(_PARSER.SubPattern(self._state, [(code, argument)]), self._flags)
            self._taken[key] = frozenset(filter(single.match, self._any))
        return self._taken[key]
