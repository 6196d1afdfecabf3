"""Measure tables of times, and print them. Those that docs/ shows can be written in place."""

import argparse
import logging
import os
import re
from importlib import import_module
from pathlib import Path

from benchmarks.measuring import DOCS, Table, hardware
from gpurel import GpurelError

# Each is imported only when it is measured, since some need more packages than others.
TABLES = {
    "speed": "speed.rates",
    "statistics": "statistics.beside_samples",
    "forests": "statistics.sizes_and_forests",
    "counts": "statistics.counts_in_time",
    "grids": "speed.large_grids",
    "direct": "speed.direct",
    "draw": "speed.draw",
    "threads": "speed.threads",
    "scale": "scale.growth",
    "formats": "scale.reading",
    "joining": "maps.joining",
    "start": "scale.start_up",
    "pops": "paper.pops",
    "schemes": "paper.schemes",
    "exact": "exact.beside_graphillion",
    "corners": "exact.between_corners",
    "batches": "batches.beside_loops",
    "sizes": "batches.by_size",
    "cells": "cells.gains",
    "mixed": "cells.mixed",
    "growth": "cells.growth",
    "choices": "choices.beside_every_method",
    "rare": "rare.all_terminal",
    "pairs": "rare.two_terminal",
    "unlikely": "rare.unlikely_connections",
    "rankings": "service.exact_rankings",
    "service": "service.on_real_networks",
    "bounds": "bounds.every_node",
    "digits": "bounds.many_digits",
    "sweeps": "bounds.tree_beside_sweep",
    "cuts": "causes.on_large_grids",
    "cutpeers": "causes.beside_peers",
    "frequencies": "causes.frequencies",
    "isolators": "isolators.times",
    "reinforce": "planning.links_to_add",
    "traffic": "planning.every_pair",
    "scenarios": "scenarios.rates",
    "rare-sizes": "scenarios.rare",
    "mapped": "scenarios.memory",
    "report": "report.pages",
    "runs": "runs.overheads",
    "comparison": "comparison.times",
    "calls": "calls.times",
    "sparse": "calls.on_sparse_networks",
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


def measured(name: str, arguments: argparse.Namespace) -> dict[str, str]:
    """Return the text for each marker that a name stands for."""
    if name == "gpu":
        from benchmarks import gpu

        if arguments.saved is None:
            gpu.measure(arguments.output)
        machine, *tables = gpu.tables(arguments.saved or arguments.output)
        return {
            "gpu-machine": machine,
            "gpu": markdown(tables[0]),
            "gpu-calls": markdown(tables[1]),
        }
    module, function = TABLES[name].split(".")
    return {name: markdown(getattr(import_module(f"benchmarks.{module}"), function)())}


def main() -> None:
    """The command."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    names = f"some of {', '.join(TABLES)}, by default all; or gpu"
    parser.add_argument("names", nargs="*", help=names)
    parser.add_argument("--write", action="store_true", help="also update the tables in docs/")
    folder = {"type": Path, "metavar": "FOLDER"}
    parser.add_argument("--output", help="where gpu saves each row as it goes", **folder)
    parser.add_argument("--from", dest="saved", help="take the rows of gpu from there", **folder)
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - {*TABLES, "gpu"}:
        parser.error(f"there is no table {unknown.pop()}")
    if arguments.saved or arguments.output:
        arguments.names = arguments.names or ["gpu"]
    else:
        arguments.output = Path("build", "gpu")
    logging.getLogger("gpurel").setLevel(logging.ERROR)
    os.environ.setdefault("GPUREL_COMPILE", "always")  # so that no timing is of interpreted code
    print(hardware())
    for name in arguments.names or TABLES:
        for marker, text in measured(name, arguments).items():
            print(f"\n## {marker}\n\n{text}", flush=True)
            for page in DOCS.glob("*.md") if arguments.write else ():
                write(page, marker, text)


if __name__ == "__main__":
    try:
        main()
    except GpurelError as error:
        raise SystemExit(str(error)) from None
