import asyncio

from uagraph.opcua.server.core_server import new_server


def test_a_server_stops_without_waiting_for_its_clock():
    async def stopped_clock():
        internals = new_server().iserver
        internals.time_task = clock = asyncio.create_task(asyncio.sleep(60))
        await asyncio.wait_for(internals.stop(), 5)
        return clock

    assert asyncio.run(stopped_clock()).cancelled()
