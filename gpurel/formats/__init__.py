"""One reader for each format. This is the only code that opens users' networks."""

from gpurel.tables import limits as limits
