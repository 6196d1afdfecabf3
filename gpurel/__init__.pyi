# The public names. lazy_loader reads this file too, to find the module of each.

from .calls.batch import reliability_batch as reliability_batch
from .calls.batch import unreliability_batch as unreliability_batch
from .calls.counting import count_by_size as count_by_size
from .calls.counting import count_connected as count_connected
from .calls.counting import tutte as tutte
from .calls.cuts import cut_sets as cut_sets
from .calls.frequency import frequency as frequency
from .calls.pairs import pair_outage as pair_outage
from .calls.placing import place_isolators as place_isolators
from .calls.reinforcing import reinforce as reinforce
from .calls.reliability import reachability as reachability
from .calls.reliability import reliability as reliability
from .calls.reliability import reliability_curve as reliability_curve
from .calls.reliability import unreliability as unreliability
from .calls.reliability import unreliability_curve as unreliability_curve
from .calls.sampling import Sampler as Sampler
from .calls.sampling import sample_connected as sample_connected
from .calls.sampling import sample_root_connected as sample_root_connected
from .calls.segments import segments as segments
from .calls.service import importance as importance
from .calls.service import outage as outage
from .calls.sizes import outage_sizes as outage_sizes
from .calls.statistics import sample_statistics as sample_statistics
from .calls.work import PoppingWork as PoppingWork
from .calls.work import popping_work as popping_work
from .errors import BackendError as BackendError
from .errors import ConvergenceWarning as ConvergenceWarning
from .errors import GpurelError as GpurelError
from .errors import InputError as InputError
from .errors import PoppingLimitError as PoppingLimitError
from .estimate import Estimate as Estimate
from .formats.read import read_network as read_network
from .network import Network as Network
from .rankings.cut_sets import CutSets as CutSets
from .rankings.estimates import Estimates as Estimates
from .rankings.groups import OutageGroups as OutageGroups
from .rankings.importance import Importance as Importance
from .rankings.outage import Outage as Outage
from .rankings.pairs import PairOutage as PairOutage
from .rankings.placement import Placement as Placement
from .rankings.reinforcement import Reinforcement as Reinforcement
from .rankings.segments import Segments as Segments
from .rankings.sizes import OutageSizes as OutageSizes
from .rankings.statistics import SampleStatistics as SampleStatistics

__version__: str
