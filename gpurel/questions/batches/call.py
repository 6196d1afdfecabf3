"""Many questions about R or U in one call."""

import math
import time
from collections.abc import Callable, Iterable
from typing import Any, Unpack, cast

import numpy as np

from gpurel.errors import InputError
from gpurel.network import NetworkLike
from gpurel.problem.options import EstimateKeywords, Options, checked_options, documented
from gpurel.questions.batches.answers import Answers
from gpurel.questions.batches.batch import answers_to
from gpurel.questions.batches.inputs import Batch, batch_of
from gpurel.questions.batches.result import Estimates
from gpurel.questions.shared.ranking import from_logs
from gpurel.questions.shared.running import run_call
from gpurel.runs.run import Run
from gpurel.solving.methods.answer import Quantity
from gpurel.solving.methods.catalog import Need
from gpurel.text.wording import counted, quoted


@documented(EstimateKeywords)
def reliability_batch(
    networks: "NetworkLike | Iterable[NetworkLike]",
    *,
    gradient: bool = False,
    **keywords: Unpack[EstimateKeywords],
) -> Estimates:
    """`reliability` for many rows of probabilities on one network, or for many networks.

    `rtol` holds for each answer, and they share `time_limit`. A sampled gradient runs until its
    standard error is within the square root of `rtol` of its length.

    Parameters
    ----------
    networks
        One network, if `failure` or `survival` has two dimensions: each of its rows is then a
        question, and it may be memory-mapped. Otherwise a sequence of networks, whose probability
        is a number, an attribute's name, or a list with an entry for each network.
    gradient
        Also find the derivative of ln(value) by each link's probability of failing.

    Examples
    --------
    >>> rings = [nx.cycle_graph(nodes) for nodes in (3, 4)]
    >>> print(gpurel.reliability_batch(rings, failure=0.5))
    R for 2 networks (exact)
    network  value
    0        0.5
    1        0.3125
    """
    return _batch(networks, Quantity.RELIABILITY, gradient, keywords)


@documented(EstimateKeywords)
def unreliability_batch(
    networks: "NetworkLike | Iterable[NetworkLike]",
    *,
    gradient: bool = False,
    **keywords: Unpack[EstimateKeywords],
) -> Estimates:
    """`unreliability` for many rows of probabilities on one network, or for many networks.

    `networks` and `gradient` are as for `reliability_batch`.

    Examples
    --------
    >>> twins = [("a", "b"), ("a", "b")]
    >>> gpurel.unreliability_batch(twins, failure=[[0.5, 0.125]], gradient=True).gradient
    array([[2., 8.]])
    """
    return _batch(networks, Quantity.UNRELIABILITY, gradient, keywords)


def _batch(networks: Any, quantity: Quantity, gradient: Any, keywords: Any) -> Estimates:
    options = checked_options(keywords, EstimateKeywords)
    if not isinstance(gradient, bool | np.bool_):
        raise InputError(f"gradient must be True or False, not {quoted(gradient)}")
    name = f"{quantity.value} batch" + " with gradients" * bool(gradient)
    batch = batch_of(networks, quantity, options)
    return cast(Estimates, run_batch(batch, options, name, bool(gradient)))


def run_batch(
    batch: Batch,
    options: Options,
    name: str,
    gradient: bool = False,
    form: Callable[[Estimates], Any] = lambda found: found,
) -> Any:
    """Answer a batch that has been checked, and give the result this form."""

    def work(run: Run) -> Any:
        for note in filter(None, batch.notes):
            run.note_once(note)
        answers = answers_to(run, batch.questions, gradient)
        run.causes += {cause for cause in answers.records["cause"].tolist() if cause}
        _note_gaps(run, answers)
        return form(_estimates(run, batch, answers))

    return run_call(options, Need[batch.quantity.name], name, batch.fingerprint, work)


def _note_gaps(run: Run, answers: Answers) -> None:
    if answers.slopes is None or run.stopped:
        return
    lacks, lacks_error = map(_has_gaps, answers.slopes)
    if count := int(np.count_nonzero(lacks)):
        run.note_once(
            f"some derivatives are NaN in {counted(count, 'answer')}: a value of 0 has none, "
            "samples show none for a link that always fails, and not every method finds them"
        )
    if count := int(np.count_nonzero(lacks_error & ~lacks)):
        run.note_once(
            f"the gradient is not exact, and has no standard error, in {counted(count, 'answer')}; "
            "importance gives an interval for each link's benefit"
        )


def _has_gaps(arrays: Any) -> Any:
    sums = [each.sum() for each in arrays] if arrays.dtype == object else arrays.sum(axis=1)
    return np.isnan(np.array(sums, float))


def _estimates(run: Run, batch: Batch, answers: Answers) -> Estimates:
    records = answers.records
    logs = dict(zip(("value", "low", "high"), records["logs"].T, strict=True))
    log10 = zip(("log10", "log10_low", "log10_high"), records["logs"].T / math.log(10), strict=True)
    is_sampled = bool(set(records["method"].tolist()) - {"exact", "bounds"})
    slopes: Any = (None, None)
    if answers.slopes is not None:
        slopes = answers.slopes.tolist() if answers.slopes.dtype == object else answers.slopes
    context = {
        "records": records,
        "confidence_level": run.options.confidence_level,
        "total_name": "R" if batch.quantity is Quantity.RELIABILITY else "U",
        "question_noun": batch.questions.noun,
        "question_names": batch.names,
    }
    return from_logs(
        Estimates,
        logs,
        np.arange(len(records)),
        context,
        **dict(log10),
        exact=records["exact"].copy(),
        converged=records["converged"].copy(),
        gradient=slopes[0],
        gradient_error=slopes[1],
        seed=run.seed if is_sampled else None,
        seconds=time.monotonic() - run.clock.start,
    )
