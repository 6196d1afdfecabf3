"""Measure the tables in docs/, and print them or write them in place."""

import argparse
import logging
import os
import re
from collections.abc import Callable
from functools import partial
from pathlib import Path

from benchmarks import (
    batches,
    bounds,
    causes,
    cells,
    choices,
    comparison,
    exact,
    isolators,
    maps,
    paper,
    planning,
    rare,
    report,
    runs,
    scale,
    scenarios,
    service,
    speed,
    statistics,
)
from benchmarks.measuring import DOCS, Table, hardware
from benchmarks.simulation import table as simulation

TABLES: dict[str, Callable[[], Table]] = {
    "speed": speed.rates,
    "statistics": statistics.beside_samples,
    "direct": speed.direct,
    "draw": speed.draw,
    "threads": speed.threads,
    "scale": scale.growth,
    "formats": scale.reading,
    "joining": maps.joining,
    "start": scale.start_up,
    "pops": paper.pops,
    "schemes": paper.schemes,
    "exact": exact.beside_graphillion,
    "corners": exact.between_corners,
    "batches": batches.beside_loops,
    "cells": cells.gains,
    "growth": cells.growth,
    "choices": choices.beside_every_method,
    "rare": rare.all_terminal,
    "pairs": rare.two_terminal,
    "rankings": service.exact_rankings,
    "service": service.on_real_networks,
    "bounds": bounds.every_node,
    "digits": bounds.many_digits,
    "sweeps": bounds.tree_beside_sweep,
    "cuts": causes.on_large_grids,
    "cutpeers": causes.beside_peers,
    "frequencies": causes.frequencies,
    "isolators": isolators.times,
    "reinforce": planning.links_to_add,
    "traffic": planning.every_pair,
    "scenarios": scenarios.rates,
    "mapped": scenarios.memory,
    "report": report.pages,
    "runs": runs.overheads,
    "comparison": comparison.times,
}


def markdown(table: Table) -> str:
    """The first row is the header."""
    rows = [table[0], ["---"] * len(table[0]), *table[1:]]
    return "".join(f"| {' | '.join(map(str, row))} |\n" for row in rows)


def write(page: Path, name: str, text: str) -> None:
    """Replace what stands between a table's two markers."""
    pattern = rf"(<!-- table: {name} -->\n).*?(<!-- end -->)"
    before = page.read_text("utf-8")
    after = re.sub(pattern, lambda found: found[1] + text + found[2], before, flags=re.DOTALL)
    if after != before:
        page.write_text(after, "utf-8")


def main() -> None:
    """The command."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"some of {', '.join(TABLES)}; by default all")
    parser.add_argument("--write", action="store_true", help="also update the tables in docs/")
    simulator = "the folder of a built GPGPU-Sim 4.2, for the table simulated"
    parser.add_argument("--simulator", type=Path, metavar="FOLDER", help=simulator)
    arguments = parser.parse_args()
    if arguments.simulator:
        TABLES["simulated"] = partial(simulation.cycles, arguments.simulator)
    elif "simulated" in arguments.names:
        parser.error("the table simulated needs --simulator")
    if unknown := set(arguments.names) - set(TABLES):
        parser.error(f"there is no table {unknown.pop()}")
    logging.getLogger("gpurel").setLevel(logging.ERROR)
    os.environ.setdefault("GPUREL_COMPILE", "always")  # so that no timing is of interpreted code
    print(hardware())
    for name in arguments.names or TABLES:
        text = markdown(TABLES[name]())
        print(f"\n## {name}\n\n{text}", flush=True)
        for page in DOCS.glob("*.md") if arguments.write else ():
            write(page, name, text)


if __name__ == "__main__":
    main()
