"""Sharing out whole questions among threads or workers."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

from gpurel.native.arrays import Array
from gpurel.questions.batches.answers import Answers
from gpurel.questions.batches.questions import Questions, Rows
from gpurel.runs.jobs import CpuJob
from gpurel.runs.run import Run


@dataclass(frozen=True)
class Share(CpuJob):
    """A job with a question in place of each chain. The rows of its outcome are `Answers`."""

    table: Any
    questions: Questions
    numbers: Array  # of the job's questions, in the batch
    with_gradient: bool
    first: int | None = None  # once it holds only the questions of a range, where that starts
    unit: ClassVar[str] = "questions"
    alignment: ClassVar[int] = 1

    @property
    def row_bytes(self) -> int:
        """A row travels to its worker, and its derivatives come back."""
        return 24 * self.questions.links + 80 if isinstance(self.questions, Rows) else 0

    @property
    def lengths(self) -> dict[str, int]:
        """It has no totals."""
        return {}

    def for_range(self, first: int, last: int) -> Self:
        """Return the job with only these questions."""
        if self.first is not None:
            return self
        numbers = self.numbers[first:last]
        return replace(self, questions=self.questions.only(numbers), numbers=numbers, first=first)


def share_out(run: Run, job: Share, answers: Answers) -> None:
    """Run a job until it ends or the run is stopped, and keep the answers that it settles."""
    first = 0
    with run.clock.interruptible():
        for last, outcome in (
            () if run.stopped else run.dispatcher.outcomes(job, range(len(job.numbers)))
        ):
            answers.put(job.numbers[first:last], outcome.rows)
            first = last
