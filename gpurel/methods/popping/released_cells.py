"""For callers that do not yet import from the migration."""

from gpurel.runs.checkpoints.migration.released_cells import best_cells

__all__ = ["best_cells"]
