# The public names. lazy_loader reads this file too, to find the module of each.

from .errors import BackendError as BackendError
from .errors import ConvergenceWarning as ConvergenceWarning
from .errors import GpurelError as GpurelError
from .errors import InputError as InputError
from .errors import PoppingLimitError as PoppingLimitError
from .formats.read import read_network as read_network
from .network import Network as Network
from .questions.batches.call import reliability_batch as reliability_batch
from .questions.batches.call import unreliability_batch as unreliability_batch
from .questions.batches.result import Estimates as Estimates
from .questions.counting import count_by_size as count_by_size
from .questions.counting import count_connected as count_connected
from .questions.counting import tutte as tutte
from .questions.cuts.call import cut_sets as cut_sets
from .questions.cuts.result import CutSets as CutSets
from .questions.outage.call import importance as importance
from .questions.outage.call import outage as outage
from .questions.outage.groups import OutageGroups as OutageGroups
from .questions.outage.importance import Importance as Importance
from .questions.outage.result import Outage as Outage
from .questions.pairs.call import pair_outage as pair_outage
from .questions.pairs.result import PairOutage as PairOutage
from .questions.placing.call import place_isolators as place_isolators
from .questions.placing.result import Placement as Placement
from .questions.reinforcing.call import reinforce as reinforce
from .questions.reinforcing.result import Reinforcement as Reinforcement
from .questions.reliability.call import reachability as reachability
from .questions.reliability.call import reliability as reliability
from .questions.reliability.call import reliability_curve as reliability_curve
from .questions.reliability.call import unreliability as unreliability
from .questions.reliability.call import unreliability_curve as unreliability_curve
from .questions.reliability.frequency import frequency as frequency
from .questions.samples.call import Sampler as Sampler
from .questions.samples.call import sample_connected as sample_connected
from .questions.samples.call import sample_root_connected as sample_root_connected
from .questions.samples.work import PoppingWork as PoppingWork
from .questions.samples.work import popping_work as popping_work
from .questions.segments.call import segments as segments
from .questions.segments.result import Segments as Segments
from .questions.shared.estimate import Estimate as Estimate
from .questions.sizes.call import outage_sizes as outage_sizes
from .questions.sizes.result import OutageSizes as OutageSizes
from .questions.statistics.call import sample_statistics as sample_statistics
from .questions.statistics.result import SampleStatistics as SampleStatistics

__version__: str
