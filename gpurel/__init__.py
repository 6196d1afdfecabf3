"""Network reliability and exact samples of connected subgraphs, by cluster popping.

>>> ring = nx.cycle_graph(4)
>>> print(gpurel.reliability(ring, failure=0.5))
0.3125 (exact)
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING

__version__ = "0.1.0"

if TYPE_CHECKING:
    from gpurel.calls.batch import reliability_batch as reliability_batch
    from gpurel.calls.batch import unreliability_batch as unreliability_batch
    from gpurel.calls.counting import count_by_size as count_by_size
    from gpurel.calls.counting import count_connected as count_connected
    from gpurel.calls.counting import tutte as tutte
    from gpurel.calls.cuts import cut_sets as cut_sets
    from gpurel.calls.frequency import frequency as frequency
    from gpurel.calls.pairs import pair_outage as pair_outage
    from gpurel.calls.placing import place_isolators as place_isolators
    from gpurel.calls.reinforcing import reinforce as reinforce
    from gpurel.calls.reliability import reachability as reachability
    from gpurel.calls.reliability import reliability as reliability
    from gpurel.calls.reliability import reliability_curve as reliability_curve
    from gpurel.calls.reliability import unreliability as unreliability
    from gpurel.calls.reliability import unreliability_curve as unreliability_curve
    from gpurel.calls.sampling import Sampler as Sampler
    from gpurel.calls.sampling import sample_connected as sample_connected
    from gpurel.calls.sampling import sample_root_connected as sample_root_connected
    from gpurel.calls.segments import segments as segments
    from gpurel.calls.service import importance as importance
    from gpurel.calls.service import outage as outage
    from gpurel.calls.sizes import outage_sizes as outage_sizes
    from gpurel.calls.statistics import sample_statistics as sample_statistics
    from gpurel.calls.work import PoppingWork as PoppingWork
    from gpurel.calls.work import popping_work as popping_work
    from gpurel.errors import BackendError as BackendError
    from gpurel.errors import ConvergenceWarning as ConvergenceWarning
    from gpurel.errors import GpurelError as GpurelError
    from gpurel.errors import InputError as InputError
    from gpurel.errors import PoppingLimitError as PoppingLimitError
    from gpurel.estimate import Estimate as Estimate
    from gpurel.formats.read import read_network as read_network
    from gpurel.network import Network as Network
    from gpurel.rankings import Importance as Importance
    from gpurel.rankings import Outage as Outage
    from gpurel.rankings.cut_sets import CutSets as CutSets
    from gpurel.rankings.estimates import Estimates as Estimates
    from gpurel.rankings.groups import OutageGroups as OutageGroups
    from gpurel.rankings.pairs import PairOutage as PairOutage
    from gpurel.rankings.reinforcement import Placement as Placement
    from gpurel.rankings.reinforcement import Reinforcement as Reinforcement
    from gpurel.rankings.segments import Segments as Segments
    from gpurel.rankings.sizes import OutageSizes as OutageSizes
    from gpurel.rankings.statistics import SampleStatistics as SampleStatistics
else:
    # Each name is imported on first use, so that `gpurel --help` does not wait for Numba.
    _HOMES = {
        name: module
        for module, names in {
            "calls.batch": "reliability_batch unreliability_batch",
            "calls.counting": "count_by_size count_connected tutte",
            "calls.cuts": "cut_sets",
            "calls.frequency": "frequency",
            "calls.pairs": "pair_outage",
            "calls.placing": "place_isolators",
            "calls.segments": "segments",
            "calls.reinforcing": "reinforce",
            "calls.sizes": "outage_sizes",
            "calls.reliability": "reachability reliability reliability_curve "
            "unreliability unreliability_curve",
            "calls.sampling": "Sampler sample_connected sample_root_connected",
            "calls.service": "importance outage",
            "calls.statistics": "sample_statistics",
            "calls.work": "PoppingWork popping_work",
            "errors": "BackendError ConvergenceWarning GpurelError InputError PoppingLimitError",
            "estimate": "Estimate",
            "formats.read": "read_network",
            "network": "Network",
            "rankings": "Importance Outage",
            "rankings.cut_sets": "CutSets",
            "rankings.estimates": "Estimates",
            "rankings.pairs": "PairOutage",
            "rankings.groups": "OutageGroups",
            "rankings.reinforcement": "Placement Reinforcement",
            "rankings.segments": "Segments",
            "rankings.sizes": "OutageSizes",
            "rankings.statistics": "SampleStatistics",
        }.items()
        for name in names.split()
    }
    __all__ = list(_HOMES)

    def __getattr__(name):
        if name not in _HOMES:
            raise AttributeError(f"module 'gpurel' has no attribute {name!r}")
        globals()[name] = getattr(_import_module(f"gpurel.{_HOMES[name]}"), name)
        return globals()[name]

    def __dir__():
        return [*__all__, "__version__"]


del TYPE_CHECKING
