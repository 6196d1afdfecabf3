"""`Estimates`: the answers of a batch."""

import operator
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from gpurel.estimate import Estimate
from gpurel.native.arrays import Array
from gpurel.rankings.table import Ranking, pandas_module
from gpurel.text.wording import counted, printable


class _Questions(Ranking):
    """The private attributes of `Estimates`, which are no fields."""

    _records: Array  # what else an `Estimate` has, for each question
    _confidence_level: float
    _question_noun: str
    _question_names: Sequence[Any] | None


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Estimates(_Questions):
    """An answer for each question of a batch, in their order. ``result[i]`` is an `Estimate`.

    Attributes
    ----------
    value, low, high, log10, log10_low, log10_high, exact, converged
        Arrays, with the meanings of `Estimate`. Each interval holds for its own question.
    gradient
        For each question, the derivative of ln(value) by each link's probability of failing: an
        array of (rows, links), or a list with an array for each network. It is NaN where none can
        be had, and None unless it was asked for.
    gradient_error
        The standard error of each derivative. It is 0 for an exact one, and NaN if it is not known.
    seed, seconds
        ``rng=seed`` repeats the run, which took so long.

    Examples
    --------
    >>> found = gpurel.reliability_batch(nx.path_graph(3), failure=[[0.5, 0.5], [0, 0.25]])
    >>> found.value, found[1].exact
    (array([0.25, 0.75]), True)
    """

    value: Array
    low: Array
    high: Array
    log10: Array
    log10_low: Array
    log10_high: Array
    exact: Array
    converged: Array
    gradient: Array | list[Array] | None
    gradient_error: Array | list[Array] | None
    seed: int | None
    seconds: float

    _ARRAYS: ClassVar[tuple[str, ...]] = ("value", "low", "high")
    _NOUN = "question"

    def __len__(self) -> int:
        return len(self.value)

    def __iter__(self) -> Iterator[Estimate]:
        return map(self.__getitem__, range(len(self)))

    def __getitem__(self, index: int) -> Estimate:
        index = operator.index(index)
        record = self._records[index]
        is_sampled = record["method"] not in ("exact", "bounds")
        return Estimate(
            **{name: getattr(self, name)[index].item() for name in _OF_EACH},
            integer=None,
            confidence_level=self._confidence_level,
            rigorous=bool(record["rigorous"]),
            method=record["method"],
            backend=record["backend"] if is_sampled else None,
            chains=int(record["chains"]),
            seed=self.seed if is_sampled else None,
            seconds=float(record["seconds"]),
        )

    def to_pandas(self) -> Any:
        """Return a DataFrame with a row for each question. It needs pandas."""
        columns = {name: getattr(self, name) for name in _OF_EACH}
        columns |= {name: self._records[name] for name in ("method", "chains")}
        names = range(len(self)) if self._question_names is None else self._question_names
        return pandas_module().DataFrame({self._question_noun: names} | columns)

    def _named(self, noun: str, names: Sequence[Any] | None) -> "Estimates":
        """Say what the questions are called, before the result is shown."""
        vars(self).update(_question_noun=noun, _question_names=names)
        return self

    def _headers(self) -> list[str]:
        return [self._question_noun]

    def _names(self, row: int) -> dict[str, Any]:
        names = self._question_names
        return {self._question_noun: row if names is None else names[row]}

    def _texts(self, row: int) -> list[str]:
        return [printable(str(self._names(row)[self._question_noun]))]

    def _heading(self) -> list[str]:
        text = f"{self._total_name} for {counted(len(self), self._question_noun)}"
        if self._is_exact():
            return [f"{text} (exact)"]
        facts = [f"{np.count_nonzero(self.exact):,} exact"] * bool(self.exact.any())
        if self.seed is None:
            facts.append("sure bounds")
        else:
            kind = "" if self._records["rigorous"].all() else "approximate "
            level = 100 * self._confidence_level
            facts.append(f"{kind}pointwise {level:.10g}% intervals, seed {self.seed}")
        facts += [f"{np.count_nonzero(~self.converged):,} not converged"] * (
            not self.converged.all()
        )
        return [f"{text} ({'; '.join(facts)})"]

    def _is_exact(self) -> bool:
        return bool(self.exact.all())

    def _has_converged(self) -> bool:
        return bool(self.converged.all())

    def _freeze(self) -> None:
        super()._freeze()
        for each in (self.gradient, self.gradient_error):
            for array in each if isinstance(each, list) else ():
                array.flags.writeable = False


_OF_EACH = ("value", "low", "high", "log10", "log10_low", "log10_high", "exact", "converged")
