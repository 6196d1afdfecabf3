"""The kernel's source, and the ways in which it is built."""

import functools
import re
from enum import Enum
from pathlib import Path

KERNEL = "run_chains"

_INCLUDE = re.compile(r'#include "(.+)"')


class Build(Enum):
    """Where a team keeps the words that its searches use."""

    REGISTERS = True, True  # the arcs' in registers, and all in shared memory
    SHARED = False, True  # the vertices' in shared memory
    GLOBAL = False, False

    def __init__(self, in_registers: bool, shares_vertices: bool) -> None:
        self.in_registers, self.shares_vertices = in_registers, shares_vertices
        self.options = (
            "--std=c++17",
            f"-DIN_REGISTERS={in_registers:d}",
            f"-DVERTICES_IN_SHARED={shares_vertices:d}",
        )


def folder() -> Path:
    """kernels/ lies in the package when that is installed, and beside it in a checkout."""
    package = Path(__file__).parents[2]
    return package / "kernels" if (package / "kernels").is_dir() else package.parent / "kernels"


@functools.cache
def source() -> str:
    """Return the kernel with its headers written out, since CuPy's cache sees no changed header."""
    return _written_out("kernel.cu", set())


def _written_out(name: str, seen: set[str]) -> str:
    if name in seen:
        return ""
    seen.add(name)
    lines = [f'#line 1 "{name}"']
    for number, line in enumerate((folder() / name).read_text("utf-8").splitlines(), start=2):
        if included := _INCLUDE.fullmatch(line):
            lines += [_written_out(included[1], seen), f'#line {number} "{name}"']
        else:
            lines.append("" if line == "#pragma once" else line)
    return "\n".join(lines) + "\n"
