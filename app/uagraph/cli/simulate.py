"""The command that runs a simulated IEC 61499 device."""

import os
from contextlib import ExitStack, suppress
from typing import Annotated

import typer


def simulate(
    port: Annotated[int, typer.Option(min=0, max=65535, help="The management port; 0 takes a free one.")] = 61499,
) -> None:
    """Run a simulated IEC 61499 device on 127.0.0.1 until Ctrl-C, or until it gets KILL."""
    from uagraph.features.iec61499.simulator.server import simulated_device

    with suppress(KeyboardInterrupt), ExitStack() as stack:
        try:
            device = stack.enter_context(simulated_device(port))
        except OSError as error:
            reason = os.strerror(error.errno) if error.errno else error
            raise typer.BadParameter(f"cannot listen on 127.0.0.1:{port}: {reason}", param_hint="--port") from None
        print(f"Simulated IEC 61499 device at {device.address}", flush=True)
        device.wait()
