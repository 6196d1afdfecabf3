"""Tables from the objects of a program: a DataFrame, a Series, a mapping, or a list of records."""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from itertools import chain, count
from typing import Any

import numpy as np

from gpurel.native.arrays import Array
from gpurel.tables.source import Source
from gpurel.tables.table import Table
from gpurel.text.kinds import is_pandas
from gpurel.text.wording import listed

VALUES = "values"  # the one column of a Series or a mapping


def of_frame(source: Source, frame: Any) -> Table:
    """Convert a DataFrame. An index with a name, as after `set_index("id")`, is a column too."""
    columns, index = {str(name): _cells(series) for name, series in frame.items()}, frame.index
    if len(columns) < frame.shape[1]:
        raise source.error(f"no two columns may have one name: {listed(frame.columns, 30)}")
    for level, name in enumerate(index.names):
        if name is not None:
            columns.setdefault(str(name), index.get_level_values(level).to_numpy())
    return Table(columns, labels=told_apart(index.tolist()), source=source, label_name=index.name)


def of_values(keyword: str, given: Any) -> Table | None:
    """Convert a mapping, a Series or a frame of one column. Anything else has no labels: None."""
    if is_pandas(given, "DataFrame") and given.shape[1] == 1:
        given = given.iloc[:, 0]
    if is_pandas(given, "Series"):
        return along(keyword, given.index, given.to_numpy())
    if not isinstance(given, Mapping):
        return None
    source = Source(keyword, is_file=False)
    return Table({VALUES: [*given.values()]}, labels=[*given], source=source, label_name="id")


def along(keyword: str, index: Any, values: Array) -> Table:
    """Make a table of one pandas index, and of a value or an array for each of its labels."""
    source = Source(keyword, is_file=False)
    return Table({VALUES: values}, labels=index.tolist(), source=source, label_name=index.name)


def of_records(
    source: Source, records: Sequence[Mapping[Any, Any]], numbers: Array | None = None
) -> Table:
    """Convert a mapping for each row. `numbers` has their places among a map's features."""
    names = dict.fromkeys(chain.from_iterable(records))
    source.check_size(len(records), len(names))
    columns = {str(name): [record.get(name) for record in records] for name in names}
    return Table(columns, lines=numbers, source=source)


def told_apart(labels: Sequence[Hashable]) -> Sequence[Hashable]:
    """Number the repeats of each label, which a frame has after `concat`."""
    if len(set(labels)) == len(labels):
        return labels
    counters: dict[Hashable, Iterator[int]] = defaultdict(count)
    return [f"{x} (repeat {turn})" if (turn := next(counters[x])) else x for x in labels]


def _cells(series: Any) -> Any:
    """Return None for what is missing, whichever way pandas marks it."""
    values = series.to_numpy()
    if values.dtype.kind in "iub" or (values.dtype.kind == "f" and not series.isna().any()):
        return values
    return np.where(series.isna().to_numpy(), None, series.to_numpy(object))
