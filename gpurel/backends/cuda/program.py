"""The kernels' sources, and the ways in which they are built."""

import functools
import re
from enum import Enum
from pathlib import Path

KERNEL = "run_chains"

_INCLUDE = re.compile(r'#include "(.+)"')


class Build(Enum):
    """Who runs a group of 32 chains, and where its bit arrays live."""

    WORDS = "words", ()  # one thread; global memory
    WARP = "teams", ("-DWARP_TEAMS=1", "-DHOT_IN_SHARED=1")  # a warp; shared memory
    BLOCK = "teams", ("-DWARP_TEAMS=0", "-DHOT_IN_SHARED=1")  # a thread block; shared memory
    GLOBAL = "teams", ("-DWARP_TEAMS=0", "-DHOT_IN_SHARED=0")  # a thread block; global memory

    def __init__(self, kernel: str, definitions: tuple[str, ...]) -> None:
        self.file = f"{kernel}/kernel.cu"
        self.options = ("--std=c++17", *definitions)


def folder() -> Path:
    """kernels/ lies in the package when that is installed, and beside it in a checkout."""
    package = Path(__file__).parents[2]
    return package / "kernels" if (package / "kernels").is_dir() else package.parent / "kernels"


@functools.cache
def source(build: Build) -> str:
    """Return a kernel with its headers written out, since CuPy's cache sees no changed header."""
    return _written_out(build.file, set())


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
