"""Gives the core's routes the running service."""

from typing import Annotated

from uagraph.api.feature import provided
from uagraph.service.runtime import Runtime

OpenRuntime = Annotated[Runtime, provided(Runtime)]
