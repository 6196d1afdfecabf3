"""`Answers`: what is known so far of each question of a batch, in columns."""

import time
from dataclasses import dataclass

import numpy as np

from gpurel.native.arrays import Array
from gpurel.questions.batches.questions import Questions, Rows
from gpurel.questions.batches.slopes import Slopes
from gpurel.solving.methods.answer import UNKNOWN_PROBABILITY, Answer

_RECORD = np.dtype(
    [
        ("logs", float, 3),  # of the value and of the ends of its interval
        ("exact", bool),
        ("rigorous", bool),
        ("converged", bool),
        ("is_done", bool),  # whether no other way needs to look at the question
        ("chains", np.int64),
        ("seconds", float),
        ("method", object),
        ("backend", object),
        ("cause", object),
        ("states", float),  # that a sweep of a small network would visit, until it is settled; or 0
    ],
    align=True,
)


@dataclass(frozen=True, eq=False)
class Answers:
    """Each array has an entry for each question."""

    records: Array
    # (2, questions): the derivatives of ln(value), and their standard errors, if they are wanted.
    # Each has an entry for each link, in a third axis or an array of its own. NaN is not known.
    slopes: Array | None

    @staticmethod
    def unknown(questions: Questions, with_gradient: bool) -> "Answers":
        """Return the answers before any work."""
        records = np.zeros(len(questions), _RECORD)
        records["logs"], records["rigorous"] = UNKNOWN_PROBABILITY, True
        records["method"], records["backend"], records["cause"] = "bounds", None, None
        if not with_gradient:
            return Answers(records, None)
        if isinstance(questions, Rows):
            return Answers(records, np.full((2, len(questions), questions.links), np.nan))
        slopes = np.empty((2, len(questions)), object)
        for number, each in enumerate(questions.each):
            slopes[0, number], slopes[1, number] = np.full((2, each.links), np.nan)
        return Answers(records, slopes)

    def put(self, where: Array, found: "Answers") -> None:
        """Take over what has been settled of some of the questions."""
        is_done, self.records["states"][where] = found.records["is_done"], found.records["states"]
        self.records[where[is_done]] = found.records[is_done]
        if self.slopes is not None and found.slopes is not None:
            for own, theirs in zip(self.slopes, found.slopes, strict=True):
                own[where[is_done]] = theirs[is_done]

    def mark_exact(self, start: float) -> None:
        """Say that one sweep, which began at this time, has found all the values."""
        records = self.records
        records["exact"], records["converged"], records["method"] = True, True, "exact"
        records["seconds"] = (time.monotonic() - start) / len(records)

    def record(self, number: int, answer: Answer, backends: set[str], seconds: float) -> None:
        """Settle one question."""
        flags = answer.exact, answer.rigorous, answer.converged, True
        ran = answer.samples, seconds, answer.basis, "+".join(sorted(backends)) or None
        self.records[number] = answer.reported, *flags, *ran, answer.cause, 0

    def reopen(self, number: int) -> None:
        """Leave a question to another way, and keep its value in case the run is stopped first."""
        self.records["is_done"][number] = self.records["converged"][number] = False

    def record_slopes(self, number: int, slopes: Slopes) -> None:
        """Give a settled question its derivatives. It has converged only if they have too."""
        assert self.slopes is not None
        gradient, error = self.slopes[:, number]
        gradient[:] = slopes.gradient
        error[:] = np.where(np.isnan(slopes.gradient), np.nan, slopes.error)
        record = self.records[number]
        record["converged"] &= slopes.converged
        record["cause"] = record["cause"] or slopes.cause
