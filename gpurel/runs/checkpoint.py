"""For callers that do not yet import from `checkpoints`."""

from gpurel.runs.checkpoints.checkpoint import Checkpoint, Heading

__all__ = ["Checkpoint", "Heading"]
