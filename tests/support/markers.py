"""Finds the tests that start another process, so that nobody has to remember to mark them."""

import inspect
import subprocess
from functools import cache
from types import CodeType

_RUNS_IN_PROCESS = {"tests.support.forte"}
"""Modules that start a process only where a developer asks for a real FORTE."""
_STARTS_PROCESSES = {subprocess.__name__, "playwright"}


@cache
def starts_process(function):
    """Tell whether a test or a fixture names what starts a process, itself or through any helper under `tests/`."""
    seen, pending = set(), [inspect.unwrap(function)]
    while pending:
        thing = pending.pop()
        module = _module_name(thing)
        if module.partition(".")[0] in _STARTS_PROCESSES:
            return True
        if id(thing) not in seen and module.startswith("tests.") and module not in _RUNS_IN_PROCESS:
            seen.add(id(thing))
            pending += _named_by(thing)
    return False


def _module_name(thing):
    if inspect.ismodule(thing):
        return thing.__name__
    return (thing.__module__ or "") if inspect.isfunction(thing) or inspect.isclass(thing) else ""


def _named_by(thing):
    """Yield a class's bases and methods, or the globals that a function's code names."""
    if inspect.isclass(thing):
        yield from thing.__bases__
        yield from (member for member in vars(thing).values() if inspect.isfunction(member))
    elif inspect.isfunction(thing):
        thing = inspect.unwrap(thing)
        names = set(_names(thing.__code__))
        for name in names:
            found = thing.__globals__.get(name)
            yield found
            if inspect.ismodule(found) and found.__name__.startswith("tests."):
                yield from (vars(found).get(attribute) for attribute in names)


def _names(code):
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)
