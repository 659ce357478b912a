"""Gives the routes the feature's objects."""

from typing import Annotated

from uagraph.api.feature import provided
from uagraph.features.iec61499.service.devices import Devices
from uagraph.features.iec61499.service.library import BlockLibrary
from uagraph.features.iec61499.service.orchestrator import Orchestrator
from uagraph.features.iec61499.service.rules import SwrlRules

OpenDevices = Annotated[Devices, provided(Devices)]
OpenLibrary = Annotated[BlockLibrary, provided(BlockLibrary)]
OpenOrchestrator = Annotated[Orchestrator, provided(Orchestrator)]
OpenRules = Annotated[SwrlRules, provided(SwrlRules)]
