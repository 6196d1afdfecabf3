"""The kernel's source, and the three ways in which it is built."""

import functools
import re
from enum import Enum
from pathlib import Path

KERNEL = "run_chains"

_INCLUDE = re.compile(r'#include "(.+)"')


class Build(Enum):
    """Who runs a group of chains, and where its bit arrays live."""

    WARP = (1, 1)  # a warp; shared memory
    BLOCK = (0, 1)  # a block; shared memory
    GLOBAL = (0, 0)  # a block; global memory

    @property
    def options(self) -> tuple[str, ...]:
        """For the compiler."""
        return "--std=c++17", f"-DWARP_TEAMS={self.value[0]}", f"-DHOT_IN_SHARED={self.value[1]}"


def folder() -> Path:
    """kernels/ lies in the package when that is installed, and beside it in a checkout."""
    package = Path(__file__).parents[2]
    return package / "kernels" if (package / "kernels").is_dir() else package.parent / "kernels"


@functools.cache
def source() -> str:
    """chains.cu with its headers written out, since CuPy's cache does not see a changed header."""
    return _written_out("chains.cu", set())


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
