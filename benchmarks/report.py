"""The report's size, the time to write it, and the time that Chromium takes to draw its map."""

import shutil
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from benchmarks.measuring import Table, figure, seconds
from tests.places import EXAMPLE, SHARED

_FILES = [
    EXAMPLE.with_name("town.inp"),
    *(SHARED / "networks" / name for name in ("ky4.inp", "case2383wp.m")),
    SHARED / "large" / "case9241pegase.m.xz",
]
# Reading a pixel back makes the browser finish drawing, so the time is not just that of queueing.
_PAN = """() => {
  const start = performance.now();
  for (let frame = 0; frame < 30; frame++) {
    map.pan(1, 0);
    map.draw();
    map.pen.getImageData(0, 0, 1, 1);
  }
  return (performance.now() - start) / 30;
}"""


def pages() -> Table:
    """The whole command, after a first run. The browser draws in software, with all in view."""
    from playwright.sync_api import sync_playwright

    table: Table = [["network", "seconds", "page, MB", "a frame, ms"]]
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        for file in filter(Path.exists, _FILES):
            path = Path(folder, "report.html")
            flags = "--failure-rate", "0.5", "--mttr", "8", "--demand", "demand", "--output", path
            flags += "--sources-where", "source"
            words = [sys.executable, "-m", "gpurel", "report", file, *flags]
            run = partial(subprocess.run, words, capture_output=True, check=True)
            took = min(seconds(run), seconds(run))
            page = browser.new_page()
            page.goto(path.as_uri())
            found = took, path.stat().st_size / 1e6, page.evaluate(_PAN)
            table.append([file.name.removesuffix(".xz"), *map(figure, found)])
    return table
