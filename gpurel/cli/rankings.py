"""The one way in which a command with rows prints and writes them."""

from argparse import Namespace
from collections.abc import Callable

from gpurel.cli.files import checked_suffix, replacing
from gpurel.cli.geojson import as_geojson, require_positions
from gpurel.cli.printing import Result, print_json, shown
from gpurel.network import Network
from gpurel.problem.forms import checked_count
from gpurel.tables.writing.records import as_csv, json_object
from gpurel.tables.writing.text import SHOWN_ROWS, as_text
from gpurel.tables.writing.view import View

_ADVICE = "; --top N shows more, and --output FILE.csv writes all"


def present(
    arguments: Namespace,
    network: Network,
    call: Callable[[], Result],
    view_of: Callable[[Result], View],
    suffixes: tuple[str, ...] = (".csv", ".geojson"),
) -> View:
    """Check the flags for output, make the call, and give its rows in each form that they ask."""
    top, suffix = checked_count("--top", vars(arguments).get("top", SHOWN_ROWS)), None
    if "output" in arguments:
        suffix = checked_suffix(arguments.output, suffixes, arguments)
    if suffix == ".geojson":
        require_positions(network)

    def show(result: Result) -> View:
        view = view_of(result).with_hours() if "mttr" in arguments else view_of(result)
        if "json" in arguments:
            print_json(json_object(view), network)
        else:
            print(as_text(view, top, _ADVICE))
        return view

    view = shown(call, show)
    if suffix is not None:
        with replacing(arguments.output) as file:
            file.write(as_csv(view) if suffix == ".csv" else as_geojson(network, view))
    return view
