"""`gpurel warmup`."""

import time
import warnings

from tqdm import tqdm

from gpurel.cli.printing import print_json
from gpurel.errors import ConvergenceWarning, only_notes
from gpurel.native.interpreting import always_compiling
from gpurel.questions.warmup import exercises


def warmup(as_json: bool, progress: bool | None) -> None:
    """Compile everything, so that later runs start at once. By default a terminal gets a bar."""
    start = time.monotonic()
    with (
        always_compiling(),
        only_notes(lambda text: "NUMBA_CACHE_DIR" in text),
        warnings.catch_warnings(action="ignore", category=ConvergenceWarning),
        tqdm(exercises(), leave=False, disable=None if progress is None else not progress) as bar,
    ):
        for subject, exercise in bar:
            bar.set_description(f"compiling for {subject}")
            exercise()
    seconds = time.monotonic() - start
    if as_json:
        print_json({"seconds": seconds})
    else:
        print(f"everything is compiled, after {seconds:.0f} s")
