"""The way from a batch to its answers. Each question takes the first of these that suits it.

1. The rows of a narrow network run through one circuit.
2. The rows of a wide network, where every node is a terminal, are popped together.
3. Small and narrow networks, where every node is a terminal, are swept together.
4. Other questions are shared out, and each goes through the planner in one thread. For a small
   network, a pilot may first choose popping as its method.
5. Those that are too long for that, or need the checkpoint or a GPU, take their turns in the run.
"""

import math
import time
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from gpurel.errors import GpurelError
from gpurel.graphs.graph import digest
from gpurel.native.arrays import Array
from gpurel.problem.options import Options
from gpurel.problem.reduction.terminals import distances, without_impossible
from gpurel.questions.batches import popped
from gpurel.questions.batches.answers import Answers
from gpurel.questions.batches.questions import Networks, Questions, Rows
from gpurel.questions.batches.share import Share, share_out
from gpurel.questions.batches.slopes import Slopes, slopes_alone
from gpurel.questions.batches.small import pops_sooner, sweep_networks
from gpurel.questions.batches.swept import sweep_rows
from gpurel.runs.brief import brief_run
from gpurel.runs.checkpoints.records import Means
from gpurel.runs.run import Run
from gpurel.sampler.protocol import Outcome, Stop
from gpurel.solving.methods.answer import Answer, Quantity, exactly
from gpurel.solving.methods.question import Question
from gpurel.solving.planning import planner

_FEWEST_TOGETHER = 8  # fewer questions are answered sooner one by one
_FEWEST_SHARED = 32
_BRIEF_STEPS = 2e9


def answers_to(run: Run, questions: Questions, with_gradient: bool) -> Answers:
    """Answer every question that the time allows."""
    answers, slopes = Answers.unknown(questions, with_gradient), {}
    is_many = len(questions) >= _FEWEST_TOGETHER
    if isinstance(questions, Rows) and (with_gradient or is_many):
        slopes = _together(run, questions, answers)
    if isinstance(questions, Networks) and is_many and _may_sweep(run.options):
        sweep_networks(run, questions, answers)
        if _may_pop(run, questions.quantity):
            questions = replace(questions, states=answers.records["states"].copy())
    is_begun, has_slopes = _begun_alone(run, len(questions)), np.zeros(len(questions), bool)
    is_left, has_slopes[list(slopes)] = ~answers.records["is_done"] | is_begun, True
    if count := np.count_nonzero(is_left & has_slopes):
        values = Answers(answers.records, None)
        with run.clock.share(count / np.count_nonzero(is_left)):
            _one_by_one(run, questions, values, is_left & has_slopes, is_begun)
    _one_by_one(run, questions, answers, is_left & ~has_slopes, is_begun)
    for number, each in slopes.items():
        answers.record_slopes(number, each)
    return answers


def _one_by_one(
    run: Run, questions: Questions, answers: Answers, is_chosen: Array, is_begun: Array
) -> None:
    if len(numbers := np.flatnonzero(is_chosen & ~is_begun)) >= _FEWEST_SHARED:
        planning = _Planning(_Terms.of(run), questions, numbers, answers.slopes is not None)
        share_out(run, planning, answers)
    left = np.flatnonzero(is_chosen & (~answers.records["is_done"] | is_begun)).tolist()
    for done, number in enumerate(left):
        if not run.stopped:
            with run.clock.share(1 / (len(left) - done)):
                _answer(run, questions, answers, number, number)


def _together(run: Run, rows: Rows, answers: Answers) -> dict[int, Slopes]:
    """Answer rows by one circuit or one job. Return the gradients that are still to be recorded."""
    options, system, with_gradient = run.options, rows.template.system, answers.slopes is not None
    is_free = _may_sweep(options)
    if is_free and sweep_rows(run, rows, answers):
        return {}
    can_pop = not rows.template.names_roles and system.graph.vertices > 1
    if not (can_pop and rows.is_connectable and options.method in ("auto", "popping")):
        return {}
    if not (with_gradient or run.may_use(Means.JOINT_ROWS)) or (is_free and _is_exact(run, rows)):
        return {}
    return popped.pop_rows(run, rows, answers)


def _may_sweep(options: Options) -> bool:
    return options.chains is None and options.method in ("auto", "exact")


def _may_pop(run: Run, quantity: Quantity) -> bool:
    """A low `max_pops` would end the run at a network that the planner can sweep."""
    is_free = run.options.method == "auto" and run.options.max_pops is None
    return is_free and quantity is Quantity.RELIABILITY and run.may_use(Means.BRIEF_POPPING)


def _is_exact(run: Run, rows: Rows) -> bool:
    """Return whether the planner's reductions leave nothing to sample, whatever the row."""
    halves = replace(rows, values=np.full((1, rows.links), 0.5), lengths=None)
    options = _Terms.of(run).options

    def tried(stop: Stop) -> bool:
        return answer_alone(brief_run(options, stop, 0), halves.question(0)).exact

    return bool(run.dispatcher.long_step(tried))


def _begun_alone(run: Run, count: int) -> Array:
    """Return which questions the checkpoint has begun one by one."""
    if not run.begun():
        return np.zeros(count, bool)
    return np.array([bool(run.begun(f"point {number}")) for number in range(count)], bool)


def answer_alone(run: Run, question: Question) -> Answer:
    """Answer a question whose terminals may be cut off from the start."""
    system = question.system
    if system.weight[distances(without_impossible(system))[1] < 0].any():
        return exactly(-math.inf if question.quantity is Quantity.RELIABILITY else 0.0)
    return planner.answer(run, question)


def _answer(run: Run, questions: Questions, answers: Answers, place: int, number: int) -> None:
    """Answer one question by itself. `number` is its position in the whole batch."""
    run = run.for_part(f"point {number}")
    start, run.backends = time.monotonic(), set()
    with_gradient = answers.slopes is not None
    if isinstance(questions, Networks) and pops_sooner(
        run, questions, place, number, with_gradient
    ):
        run = run.for_part(method="popping")
    try:
        if with_gradient and isinstance(questions, Networks):
            found = answers_to(run, questions.rows(place), with_gradient=True)
            assert found.slopes is not None
            answers.records[place], (gradient, error) = found.records[0], found.slopes[:, 0]
            answers.record_slopes(place, Slopes(gradient, error, converged=True))
            return
        question, slopes = questions.question(place), None
        answer = answer_alone(run, question)
        if with_gradient and isinstance(questions, Rows):
            slopes = slopes_alone(run, question, answer, questions.links)
        answers.record(place, answer, run.backends, time.monotonic() - start)
        if slopes is not None:
            answers.record_slopes(place, slopes)
    except GpurelError as error:
        if questions.noun:
            error.args = (f"{questions.noun} {number}: {error}",)
        raise


@dataclass(frozen=True)
class _Terms:
    """The options of a run, for a brief one in its place."""

    options: Options
    most_steps: float

    @staticmethod
    def of(run: Run) -> "_Terms":
        given = run.options
        kept = ("rtol", "confidence_level", "chains", "method", "reduce", "max_pops")
        options = Options(
            **{name: getattr(given, name) for name in kept},
            backend="numpy" if given.backend == "numpy" else "numba",
            rng=run.seed,
            threads=1,
        )
        samples_elsewhere = given.checkpoint or given.devices or given.backend == "cuda"
        return _Terms(options, 0 if samples_elsewhere else _BRIEF_STEPS)

    @property
    def fingerprint(self) -> str:
        return digest(repr(self))


@dataclass(frozen=True)
class _Planning(Share):
    table: _Terms
    size: ClassVar[int] = 500_000  # the steps of planning a question

    def outcome(self, first: int, last: int, stop: Stop) -> Outcome:
        own = self.for_range(first, last)
        found = Answers.unknown(own.questions, self.with_gradient)
        for place, number in enumerate(own.numbers.tolist()):
            run = brief_run(self.table.options, stop, self.table.most_steps)
            if not stop:
                _answer(run, own.questions, found, place, number)
            found.records["is_done"][place] &= not run.stopped
        return Outcome(rows=found)
