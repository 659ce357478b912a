"""Joins IEC 61499 devices, their files, rules and orchestrations to the service."""

from collections.abc import Iterator
from contextlib import closing, contextmanager

from uagraph.api.feature import Feature
from uagraph.features.iec61499.records import MIGRATIONS, DeviceRecords
from uagraph.features.iec61499.routes import devices, files, orchestrations, profiles, resources, rules, services
from uagraph.features.iec61499.routes.statuses import error_status
from uagraph.features.iec61499.service.devices import Devices
from uagraph.features.iec61499.service.library import BlockLibrary
from uagraph.features.iec61499.service.orchestrator import Orchestrator
from uagraph.features.iec61499.service.rules import SwrlRules
from uagraph.service.core import Core

# The routes of a resource come after those of its device, as a fixed word such as `audit` is no resource's name.
_ROUTES = (devices, resources, services, files, rules, profiles, orchestrations)


@contextmanager
def open_feature(core: Core) -> Iterator[Feature]:
    records = DeviceRecords(core.database("devices", MIGRATIONS))
    library = BlockLibrary(core, records)
    swrl_rules = SwrlRules(core, records)
    with (
        closing(Devices(core.settings, records, core.events)) as gateway,
        closing(Orchestrator(core.settings, records, gateway, library, swrl_rules, core.events)) as orchestrator,
    ):
        yield Feature(
            [routes.router for routes in _ROUTES],
            [gateway, library, swrl_rules, orchestrator],
            start=orchestrator.start,
            stop_work=orchestrator.stop_work,
            error_status=error_status,
        )
