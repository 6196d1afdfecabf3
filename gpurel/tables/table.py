"""`Table`: named columns of one length, which every reader makes and every writer takes."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from gpurel.native.arrays import Array

Column = Sequence[Any] | Array


@dataclass(frozen=True)
class Table:
    """A value for each row in each column. The columns keep their order."""

    columns: Mapping[str, Column]
    units: Mapping[str, str] = field(default_factory=dict)  # of the columns that have one
    labels: Sequence[Hashable] | None = None  # what the user calls the rows, as a frame's index
    lines: Array | None = None  # (rows,) where each stands in its file

    def __len__(self) -> int:
        return len(next(iter(self.columns.values()), self.labels or ()))
