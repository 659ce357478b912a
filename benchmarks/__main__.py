"""Runs the benchmarks side by side, and prints the tables of docs/performance.md. Run it on an idle machine."""

import argparse
import logging
import os
import platform
import tempfile
from pathlib import Path

from benchmarks import endurance, fleet, kpis, orchestration, pmml_mapping, queries, scoring, soak, sysml, transforms
from uagraph.cli.main import tune_collector


def main() -> None:
    cases = {
        case.__name__: case
        for case in (
            transforms.reference_plant,
            transforms.slow_link,
            transforms.tenfold,
            transforms.core_nodeset,
            transforms.start,
            queries.named_queries,
            fleet.recrawl,
            fleet.small_servers,
            fleet.live_values,
            endurance.disk_writes,
            endurance.run_writes,
            endurance.deletion,
            endurance.runaway_queries,
            soak.soak,
            kpis.kpi_events,
            pmml_mapping.pmml_mapping,
            scoring.scoring,
            sysml.sysml,
            orchestration.orchestration,
        )
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=cases)
    parser.add_argument("--rounds", type=int, default=3)
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    tune_collector()  # for the walks too
    print(
        f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}; "
        f"medians of {arguments.rounds}\n"
    )
    for name, case in cases.items():
        if arguments.only in (None, name):
            with tempfile.TemporaryDirectory() as folder:
                case(Path(folder), arguments.rounds)


main()
