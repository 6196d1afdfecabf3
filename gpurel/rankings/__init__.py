"""The results that have a row for each node, item, cut set, link, pair or level."""

from gpurel.rankings.importance import Importance as Importance
from gpurel.rankings.outage import Outage as Outage
