"""Gives each route threads of its own for its blocking work, so that a flood of one route delays no other.

A route that is a plain `def` gets them by itself. An `async def` route or dependency calls `run`. AnyIO's shared
threads are left with work that never waits for long: reading a file of the console, a spooled result or a form.
"""

import copy
import inspect
from collections.abc import Callable
from contextvars import ContextVar
from functools import partial, wraps
from typing import Any, TypeVar

from anyio import CapacityLimiter, to_thread
from anyio.lowlevel import RunVar
from fastapi import APIRouter, Depends
from fastapi.routing import APIRoute

DEFAULT_THREADS = 16
QUERY_THREADS = 48
"""More than the slow queries that the store runs or lets wait, so that a quick one still finds a thread."""

_T = TypeVar("_T")
_Function = TypeVar("_Function", bound=Callable[..., object])
_ROUTE: ContextVar[Callable[..., object]] = ContextVar("route")
_LIMITERS: RunVar[dict[Callable[..., object], CapacityLimiter]] = RunVar("limiters")
_COUNTS: dict[Callable[..., object], int] = {}


def at_most(count: int) -> Callable[[_Function], _Function]:
    """Decorate a route or a handler that may take another number of threads than `DEFAULT_THREADS`."""

    def declare(function: _Function) -> _Function:
        _COUNTS[function] = count
        return function

    return declare


async def run(function: Callable[..., _T], *arguments: object) -> _T:
    """Call a blocking function on one of the current route's threads, once one is free."""
    return await to_thread.run_sync(function, *arguments, limiter=_limiter_of(_ROUTE.get()))


async def run_handler(handler: Callable[..., _T], *arguments: object) -> _T:
    """Call a blocking function on threads of its own. This is for a route that takes several kinds of request."""
    return await to_thread.run_sync(handler, *arguments, limiter=_limiter_of(handler))


def with_own_threads(router: APIRouter) -> APIRouter:
    """Return a copy of the router in which each route has its own threads."""
    return APIRouter(routes=[_with_own_threads(route) for route in router.routes if isinstance(route, APIRoute)])


def _with_own_threads(declared: APIRoute) -> APIRoute:
    route, endpoint = copy.copy(declared), declared.endpoint

    async def note_route() -> None:
        _ROUTE.set(endpoint)

    @wraps(endpoint)
    async def on_own_thread(**arguments: Any) -> Any:
        return await run(partial(endpoint, **arguments))

    route.dependencies = [*declared.dependencies[:1], Depends(note_route), *declared.dependencies[1:]]
    route.endpoint = endpoint if inspect.iscoroutinefunction(endpoint) else on_own_thread
    return route


def _limiter_of(function: Callable[..., object]) -> CapacityLimiter:
    limiters = _LIMITERS.get(None)
    if limiters is None:  # a limiter belongs to one event loop
        _LIMITERS.set(limiters := {})
    if function not in limiters:
        limiters[function] = CapacityLimiter(_COUNTS.get(function, DEFAULT_THREADS))
    return limiters[function]
