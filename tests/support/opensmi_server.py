"""A real OpenSMI server on loopback. Takes the path of its configuration file, and prints "ready"."""

import asyncio
import sys
import typing

import typing_extensions

if not hasattr(typing, "override"):  # OpenSMI 0.2 needs it, and Python 3.11 lacks it
    typing.override = typing_extensions.override

from asyncua import ua
from opensmi.server import BaseMachine, BaseSkillFinalResultData, BaseSkillFinite, ParameterSet, Server, UaVariable
from opensmi.server.mixins import FinalResultDataMixin, ParameterSetMixin


class Hole(ParameterSet):
    Depth = UaVariable(12.5, unit="mm", range=(0, 40))


class Outcome(BaseSkillFinalResultData):
    Duration = UaVariable(0.0, unit="s")


class Drill(ParameterSetMixin[Hole], FinalResultDataMixin[Outcome], BaseSkillFinite):
    async def _handle_running(self):
        await asyncio.sleep(0)


class Station(BaseMachine):
    async def _init(self):
        await super()._init()
        await self.add_skill(Drill())

    async def _write_identification(self):
        await self.identification.Manufacturer.write(ua.LocalizedText("Example"))
        await self.identification.ProductInstanceUri.write("urn:example:station")
        await self.identification.SerialNumber.write("1")


async def main():
    async with Server(config_path=sys.argv[1]) as server:
        await server.add_machine(Station())
        await server.start(blocking=False)
        print("ready", flush=True)
        await asyncio.to_thread(sys.stdin.read)


asyncio.run(main())
