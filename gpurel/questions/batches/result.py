"""`Estimates`: the answers of a batch."""

import operator
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpurel.native.arrays import Array
from gpurel.questions.shared.estimate import Estimate, json_fields
from gpurel.questions.shared.ranking import Context, Ranking
from gpurel.tables.table import Table
from gpurel.tables.writing.view import Form, View
from gpurel.text.wording import counted

_OF_EACH = ("value", "low", "high", "log10", "log10_low", "log10_high", "exact", "converged")


@dataclass(frozen=True, kw_only=True)
class _Questions(Context):
    records: Array  # what else an `Estimate` has, for each question
    confidence_level: float
    question_noun: str  # such as "row" or "network"
    question_names: Sequence[Any] | None


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Estimates(Ranking[_Questions]):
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

    _CONTEXT = _Questions

    def __len__(self) -> int:
        return len(self.value)

    def __iter__(self) -> Iterator[Estimate]:
        return map(self.__getitem__, range(len(self)))

    def __getitem__(self, index: int) -> Estimate:
        index = operator.index(index)
        record = self._context.records[index]
        is_sampled = record["method"] not in ("exact", "bounds")
        return Estimate(
            **{name: getattr(self, name)[index].item() for name in _OF_EACH},
            integer=None,
            confidence_level=self._context.confidence_level,
            rigorous=bool(record["rigorous"]),
            method=record["method"],
            backend=record["backend"] if is_sampled else None,
            chains=int(record["chains"]),
            seed=self.seed if is_sampled else None,
            seconds=float(record["seconds"]),
        )

    def view(self, noun: str | None = None, names: Sequence[Any] | None = None) -> View:
        """A caller that knows better may say what a question is, and what each is called."""
        context, records = self._context, self._context.records
        noun = noun or context.question_noun
        names = next(x for x in (names, context.question_names, range(len(self))) if x is not None)
        columns = {name: getattr(self, name) for name in _OF_EACH}
        columns |= {name: records[name] for name in ("rigorous", "method", "chains")}
        return self._view(
            "question",
            {},
            table=Table({noun: names, **columns}),
            heading=[f"{context.total_name} for {counted(len(self), noun)} ({self._certainty()})"],
            is_exact=bool(self.exact.all()),
            forms={noun: Form(lambda row: str(names[row]))},
            unprinted=columns.keys() - context.log10.keys(),
            details=self._details,
        )

    def _details(self, row: int) -> dict[str, Any]:
        found = json_fields(self[row])
        if self.gradient is not None and self.gradient_error is not None:
            found |= {"gradient": self.gradient[row], "gradient_error": self.gradient_error[row]}
        return found

    def _certainty(self) -> str:
        if self.exact.all():
            return "exact"
        facts = [f"{np.count_nonzero(self.exact):,} exact"] * bool(self.exact.any())
        if self.seed is None:
            facts.append("sure bounds")
        else:
            kind = "" if self._context.records["rigorous"].all() else "approximate "
            level = 100 * self._context.confidence_level
            facts.append(f"{kind}pointwise {level:.10g}% intervals, seed {self.seed}")
        if unfinished := np.count_nonzero(~self.converged):
            facts.append(f"{unfinished:,} not converged")
        return "; ".join(facts)

    def _has_converged(self) -> bool:
        return bool(self.converged.all())
