"""How much memory this process may still take."""

import os
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path, PurePosixPath
from typing import TypeVar

Result = TypeVar("Result")

_LEAST_ROOM = 1 << 10
_OWN_CGROUPS = Path("/proc/self/cgroup")
_CGROUP_ROOT = Path("/sys/fs/cgroup")


def usable_bytes() -> int:
    """The least of what the machine has free and of the limits on this process."""
    limits = [sys.maxsize]
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with suppress(OSError, ValueError, IndexError):
        meminfo = Path("/proc/meminfo").read_text()
        limits.append(1024 * int(meminfo.split("MemAvailable:")[1].split()[0]))
    for path in _cgroup_limit_files():
        with suppress(OSError, ValueError):
            limits.append(int(path.read_text()))
    with suppress(ImportError):
        import resource

        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    return min(limit for limit in limits if limit > 0)


def with_room_that_fits(work: Callable[[int], Result], room: int) -> Result:
    """Do work that reserves room for so many entries, or for fewer if the system refuses that.

    Pages that are never touched cost nothing, but a limit on the address space counts them.
    """
    while room > _LEAST_ROOM:
        with suppress(MemoryError):
            return work(room)
        room //= 2
    return work(room)


def _cgroup_limit_files() -> list[Path]:
    """Those of this process's groups and of all their ancestors: Slurm limits a job's group."""
    second_version = first_version = "/"
    with suppress(OSError, ValueError):
        for line in _OWN_CGROUPS.read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if not controllers:
                second_version = group
            elif "memory" in controllers.split(","):
                first_version = group
    hierarchies = (
        (_CGROUP_ROOT, second_version, "memory.max"),
        (_CGROUP_ROOT / "memory", first_version, "memory.limit_in_bytes"),
    )
    return [
        root.joinpath(*ancestor.parts[1:], name)
        for root, group, name in hierarchies
        for ancestor in (PurePosixPath(group), *PurePosixPath(group).parents)
    ]
