"""Running a method, and turning its answers into `Estimate`s."""

import inspect
import math
import time
import warnings
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import Any, TypeVar

from gpurel.errors import ConvergenceWarning, InputError
from gpurel.native.arrays import Array
from gpurel.problem.options import Options
from gpurel.questions.shared.estimate import Estimate
from gpurel.questions.shared.ranking import Ranking
from gpurel.runs.checkpoints.checkpoint import Heading
from gpurel.runs.run import Run
from gpurel.solving.methods.answer import Answer
from gpurel.solving.methods.bounds.goals import too_wide
from gpurel.solving.methods.catalog import Need, require
from gpurel.text.wording import counted

Result = TypeVar("Result", bound=Estimate | list[Estimate] | dict[int, Estimate] | Ranking[Any])

_SURE = ("exact", "bounds", "cuts")  # the methods that take no samples
_LOG_10 = math.log(10)


def run_call(
    options: Options,
    need: Need,
    question: str,
    fingerprint: Callable[[], str],
    work: Callable[[Run], Result],
) -> Result:
    """Do the work. After Ctrl-C, raise the interrupt with what was reached as its `partial`."""
    require(options.method, need)
    if options.method in _SURE and options.chains is not None:
        raise InputError(f"chains asks for sampling, which the method {options.method} does not do")
    with closing(Run(options)) as run:
        run.resume(lambda: Heading(question, options.method, fingerprint(), _advice(options)))
        result = work(run)
    if run.clock.interrupt is not None:
        vars(run.clock.interrupt)["partial"] = result
        raise run.clock.interrupt
    if not _has_converged(result):
        warnings.warn(
            f"not converged: {_cause(run)}", ConvergenceWarning, stacklevel=_callers_level()
        )
    return result


def _advice(options: Options) -> str:
    """Name the flags that bring back the defaults under which a checkpoint may have been made."""
    ways_back = {
        "--two-way (one_way=False)": options.one_way is None and options.sources is not None,
        "--no-isolators (isolators=False)": options.sources is not None,
        '--sources-where source (sources="source", with no limits)': options.capacity is not None,
        "--demand 1 (demand=1)": isinstance(options.demand, str),
        "--demand base_demand (for EPANET's, without patterns)": isinstance(options.demand, str),
        "--keep all (shut pipes)": True,
        "--keep ac (DC lines)": True,
    }
    flags = ", ".join(flag for flag, applies in ways_back.items() if applies)
    return f". One that was made under older defaults may need {flags}"


def as_estimate(run: Run, answer: Answer, start: float | None = None) -> Estimate:
    """Turn an answer into its public form. Its time counts from `start`, or the run's start."""
    value, low, high = map(_exp, answer.reported)
    if answer.integer is not None and answer.integer.bit_length() < 1024:
        value = low = high = float(answer.integer)
    if answer.cause is not None and not answer.converged:
        run.causes.append(answer.cause)
    method = answer.basis
    sampled = method not in _SURE
    return Estimate(
        value=value,
        low=low,
        high=high,
        log10=answer.reported.value / _LOG_10,
        log10_low=answer.interval.low / _LOG_10,
        log10_high=answer.interval.high / _LOG_10,
        integer=answer.integer,
        confidence_level=run.options.confidence_level,
        exact=answer.exact,
        rigorous=answer.rigorous,
        converged=answer.converged,
        method=method,
        backend=("+".join(sorted(run.backends)) or None) if sampled else None,
        chains=answer.samples,
        seed=run.seed if sampled else None,
        seconds=time.monotonic() - (start or run.clock.start),
    )


def note_wide_rows(run: Run, log_outages: Array, noun: str) -> None:
    """Count the outages whose intervals miss the goal. A given number of chains sets none."""
    if run.options.chains is None and (wide := int(too_wide(log_outages, run.options).sum())):
        run.note_once(f"the interval is wider than rtol and atol ask for {counted(wide, noun)}")


def _exp(log: float) -> float:
    try:
        return math.exp(log)
    except OverflowError:
        return math.inf


def _has_converged(result: Estimate | list[Estimate] | dict[int, Estimate] | Ranking[Any]) -> bool:
    if isinstance(result, Ranking):
        return result._has_converged()
    if isinstance(result, Estimate):
        return result.converged
    return all(each.converged for each in (result.values() if isinstance(result, dict) else result))


def _cause(run: Run) -> str:
    if run.stopped or (run.clock.was_cut_short and not run.causes):
        return "the time limit was reached"
    unlucky = "the run was unlucky or its pilot was misled; run again with another seed"
    return run.causes[0] if run.causes else unlucky


def _callers_level() -> int:
    """The stack level of the first frame outside this package."""
    frame, level, package = inspect.currentframe(), 0, Path(__file__).parents[2]
    while frame is not None and package in Path(frame.f_code.co_filename).parents:
        frame, level = frame.f_back, level + 1
    return level
