"""`gpurel warmup`."""

import sys
import time
from collections.abc import Iterator

from tqdm import tqdm

from gpurel.calls.warmup import Exercise, warm_up
from gpurel.cli.printing import print_json


def warmup(as_json: bool, progress: bool | None) -> None:
    """Compile everything, so that later runs start at once."""

    def with_a_bar(exercises: list[Exercise]) -> Iterator[Exercise]:
        is_shown = sys.stderr.isatty() if progress is None else progress
        with tqdm(exercises, file=sys.stderr, leave=False, disable=not is_shown) as bar:
            for exercise in bar:
                bar.set_description(f"compiling for {exercise[0]}")
                yield exercise

    start = time.monotonic()
    warm_up(with_a_bar)
    seconds = time.monotonic() - start
    if as_json:
        print_json({"seconds": seconds})
    else:
        print(f"everything is compiled, after {seconds:.0f} s")
