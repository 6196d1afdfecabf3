"""A column of text that takes little more memory than it did in its file."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import chain
from typing import Any

END = "\0"  # stands between two cells or lines, since no text file or sheet holds one


class Cells(Sequence[str]):
    """Cells that are kept joined, since a `str` of its own costs each about 60 bytes.

    Going through them in order keeps them so. Asking for one by its position unpacks them all.
    """

    def __init__(self) -> None:
        self.runs: list[str] = []
        self._count = 0

    def extend(self, cells: Sequence[str]) -> None:
        """Add one or more cells."""
        self.runs.append(END.join(cells))
        self._count += len(cells)

    def __len__(self) -> int:
        return self._count

    def __iter__(self) -> Iterator[str]:
        return chain.from_iterable(run.split(END) for run in self.runs)

    def __contains__(self, cell: object) -> bool:
        return any(f"{END}{cell}{END}" in f"{END}{run}{END}" for run in self.runs)

    def __getitem__(self, at: Any) -> Any:
        return self._unpacked[at]

    @cached_property
    def _unpacked(self) -> list[str]:
        return list(self)


def joined(cells: Sequence[str]) -> str:
    """Return a column's text, with END between its cells."""
    return END.join(cells.runs if isinstance(cells, Cells) else cells)
