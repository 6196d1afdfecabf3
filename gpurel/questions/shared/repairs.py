"""The keywords that say how fast items are repaired, from which frequencies follow."""

import numpy as np

from gpurel.errors import InputError
from gpurel.native.arrays import Array
from gpurel.network import link_count
from gpurel.problem.options import Options
from gpurel.problem.risks import per_risk
from gpurel.problem.system import System
from gpurel.questions.shared.inputs import Inputs
from gpurel.tables.values import AMOUNT, per_edge, per_node
from gpurel.text.units import HOURS_A_YEAR


def lacking_times(inputs: Inputs, options: Options, what: str = "a frequency") -> str | None:
    """Say which repair times it would still need, if any."""
    roles, lacking = inputs.roles, []
    if options.mttr is None:
        lacking.append("links (mttr=, --mttr)")
    if options.node_mttr is None and np.any(roles.node_logs(1)[0] > -np.inf):
        lacking.append("nodes (node_mttr=, --node-mttr)")
    if options.risk_mttr is None and roles.risks is not None and roles.risks.failure.any():
        lacking.append("risks (risk_mttr=, --risk-mttr)")
    return f"{what} needs the hours to repair the {' and the '.join(lacking)}" if lacking else None


def has_some_times(options: Options) -> bool:
    """Return whether any repair time was given."""
    return any(each is not None for each in (options.mttr, options.node_mttr, options.risk_mttr))


def repair_hours(inputs: Inputs, options: Options) -> Array:
    """Return the hours to repair each link, node and shared risk."""
    network, risks, (log_p, log_q) = inputs.network, inputs.roles.risks, inputs.column_logs()
    of_nodes = 0 if options.node_mttr is None else options.node_mttr
    of_risks = 0 if options.risk_mttr is None else options.risk_mttr
    hours = np.concatenate(
        [
            per_edge(
                network, "mttr", options.mttr, AMOUNT, log_p[: link_count(network)] == -np.inf
            ),
            per_node(network, "node_mttr", of_nodes, AMOUNT, 0),
            per_risk(network, risks.names if risks else [], "risk_mttr", of_risks, AMOUNT),
        ]
    )
    if (instant := np.flatnonzero((log_p > -np.inf) & (log_q > -np.inf) & (hours < 1e-200))).size:
        raise InputError(
            f"{inputs.described(int(instant[0]))} can fail, so its repair needs a time above 0"
        )
    return hours


def column_rates(inputs: Inputs, options: Options) -> Array:
    """Return each link's, node's and risk's rate of repair, per year; 0 if it never changes."""
    hours, (log_p, log_q) = repair_hours(inputs, options), inputs.column_logs()
    changes = (log_p > -np.inf) & (log_q > -np.inf)
    rates: Array = np.divide(HOURS_A_YEAR, hours, out=np.zeros(len(hours)), where=changes)
    return rates


def repair_rates(inputs: Inputs, options: Options, system: System) -> Array:
    """Return the rate of repair of each item of a system, which may be a whole segment."""
    rates = column_rates(inputs, options)
    if inputs.isolators is not None:
        rates = inputs.repair().segment_rates(rates)
    found: Array = np.append(rates, 0)[system.columns]  # the last is for items with no column
    return found
