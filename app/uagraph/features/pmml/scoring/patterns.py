"""Matches a model's regular expressions under a time limit.

Patterns have the syntax and meaning of Python's `re`. That engine cannot be interrupted, and RE2 has neither
back-references nor look-arounds, so they run on `regex`, which takes a time-out.
"""

import re
import time
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import regex

from uagraph.errors import InputError
from uagraph.features.pmml.scoring.pattern_syntax import translate

TIME_LIMIT_S = 5.0
# An ordinary match needs about a tenth of these, so that a request does not fail for its size alone.
_ALLOWANCE_PER_MATCH_S = 1e-4
_ALLOWANCE_PER_CHARACTER_S = 2e-7
_GIL_HOLD_S = 0.01


class Matcher:
    """The functions `matches` and `replace` for one request, whose rows and patterns share one limit of CPU time.

    Both raise ValueError for a text that is no pattern, and InputError once the time is used up.
    """

    def __init__(self) -> None:
        self._left_s = TIME_LIMIT_S

    def matches(self, text: str, pattern: str) -> bool:
        return bool(self._run(pattern, text, lambda compiled, **limits: compiled.search(text, **limits)))

    def replace(self, text: str, pattern: str, replacement: str) -> str | None:
        """Replace every match. `$1` in the replacement is the first group, and the result is None if there is none."""

        def expand(match: regex.Match[str]) -> str:
            return re.sub(r"\\(.)|\$(\d)", lambda part: part[1] or match[int(part[2])] or "", replacement)

        try:
            return str(self._run(pattern, text, lambda compiled, **limits: compiled.sub(expand, text, **limits)))
        except IndexError:
            return None

    def _run(self, pattern: str, text: str, operation: Callable[..., Any]) -> Any:
        self._left_s += _ALLOWANCE_PER_MATCH_S + _ALLOWANCE_PER_CHARACTER_S * len(text)
        if self._left_s <= 0:  # `regex` takes a negative time-out for none
            raise _too_slow(pattern, text)
        started = time.thread_time()
        try:
            compiled = compile_pattern(pattern)
            # Getting the GIL back from a busy thread takes milliseconds, so only a long match lets go of it.
            try:
                return operation(compiled, timeout=_GIL_HOLD_S, concurrent=False)
            except TimeoutError:
                return operation(compiled, timeout=self._left_s, concurrent=True)
        except (TimeoutError, MemoryError):  # `regex` also bounds the memory for backtracking
            raise _too_slow(pattern, text) from None
        finally:
            self._left_s -= time.thread_time() - started


@lru_cache(maxsize=256)
def compile_pattern(pattern: str) -> regex.Pattern[str]:
    """Compile a pattern of `re` for `regex`. Raises ValueError if it is none, or its subclass PatternTooLargeError."""
    try:
        re.compile(pattern)  # `regex` accepts more, and `translate` relies on a well-formed pattern
        return regex.compile(translate(pattern), regex.VERSION0, cache_pattern=False)
    except (re.error, regex.error, RecursionError, OverflowError):
        raise ValueError(pattern) from None


def _too_slow(pattern: str, text: str) -> InputError:
    return InputError(
        f"The model's patterns have used up their {TIME_LIMIT_S:g} s for this request, at {pattern[:80]!r} on a text "
        f"of {len(text):,} characters. Rewrite the pattern so that it backtracks less, or send shorter texts."
    )
