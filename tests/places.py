"""Where things are, and what a machine may lack."""

import os
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
SHARED = ROOT.parent / "shared"
EXAMPLE = ROOT / "docs" / "examples" / "backbone.csv"
FIXTURES = ROOT / "tests" / "fixtures"
GPUREL = [sys.executable, "-m", "gpurel"]


def need(present, reason):
    """Skip where a tool is missing, except in CI, where that is a failure."""
    if not present:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
