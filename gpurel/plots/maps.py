"""The rows of any result, drawn on their network."""

import math
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from gpurel.native.arrays import Array
from gpurel.network import Network, link_ends, node_number
from gpurel.plots.style import BLUE, Sketch, map_axes, new_figure, powers_of_ten
from gpurel.tables.writing.view import Layer, View
from gpurel.text.wording import printable

_FAINT = "#c4c4c4"
# From light to dark, so that it reads with any colour vision and in grey. White is left out.
_SCALE = ListedColormap(colormaps["inferno_r"](np.linspace(0.08, 0.95, 256)))
_DECADES = 6  # the most that the scale spans
_NAMED = 5
_LONGEST_NAME = 48
_LETTER, _WIDEST_MARGIN = 0.014, 0.3  # as shares of the width of the map
_ROUGH = "\nNot converged: the colours and the ranks may be far off, and grey may mean unknown."
_MARKERS = {"source": "^", "terminal": "s"}
_LABEL: dict[str, Any] = {
    "textcoords": "axes fraction",
    "fontsize": 9,
    "parse_math": False,
    "zorder": 5,
    "bbox": {"facecolor": "white", "linewidth": 0, "alpha": 0.8, "pad": 1},
    "arrowprops": {"arrowstyle": "-", "color": "#333333", "linewidth": 0.7, "linestyle": ":"},
}


def map_figure(network: Network, view: View) -> Figure:
    """Give each link and node the colour of the worst row that is about it, and name the worst."""
    assert view.layer is not None
    layer, sketch = view.layer, Sketch(network)
    width, height = np.maximum(np.ptp(sketch.points, axis=0), 1e-12)
    size = 9, min(max(7.6 * height / width, 4), 9) + 1
    figure = new_figure(network, size, f"; {layer.title}" + _ROUGH * (not view.has_converged))
    axes, rows = map_axes(figure), layer.drawn[np.isfinite(layer.log10[layer.drawn])]
    shades = _add_scale(figure, axes, layer.log10[rows], layer.meaning)
    of_links, of_nodes = np.full(len(sketch.paths), np.nan), np.full(len(sketch.points), np.nan)
    isolators = [] if layer.isolation is None else layer.isolation.ends.tolist()
    named: list[tuple[str, Array]] = []
    for row, shade in zip(rows.tolist(), shades.tolist(), strict=True):
        shape, ends, own, name = layer.place(row)
        links, nodes = list(own), [node_number(network, node, "the node") for node in ends]
        out = nodes if shape == "node" else [] if layer.cut_off is None else layer.cut_off(row)
        of_links[links] = np.fmax(of_links[links], shade)
        of_nodes[out] = np.fmax(of_nodes[out], shade)
        if shape == "pair":
            spot = _draw_chord(axes, sketch.points[nodes], shade)
        elif shape == "isolator":
            isolators.append(2 * links[0] + (nodes[0] != link_ends(network)[links[0], 0]))
            spot = _spots(sketch, np.array(isolators[-1:]))[0]
        else:
            spot = sketch.paths[links[0], 1] if links else sketch.points[out[0]]
        if len(named) < _NAMED:
            named.append((name or " - ".join(map(sketch.name_of, ends)), spot))
    _draw_network(axes, sketch, of_links, of_nodes)
    spots = _spots(sketch, np.array(isolators, np.int64))
    axes.scatter(*spots.T, s=22 * sketch.thin**2, marker="D", color="black", lw=0, zorder=4)
    _mark_roles(figure, axes, sketch, layer)
    _add_names(axes, sketch.points, named)
    return figure


def _add_scale(figure: Figure, axes: Any, logs: Array, meaning: str) -> Array:
    """Add a colour bar for these logarithms, and return where each lies on it, from 0 to 1."""
    top = logs.max() if logs.size else 0.0
    least = min(max(logs.min(initial=top), top - _DECADES), top - 1)
    bar = figure.colorbar(
        ScalarMappable(Normalize(least, top), _SCALE),
        ax=axes,
        shrink=0.7,
        aspect=30,
        label=meaning,
        extend="min" if np.any(logs < least) else "neither",
        ticks=MaxNLocator(_DECADES + 1, integer=True, min_n_ticks=1),
        format=powers_of_ten(),
    )
    decades = np.arange(math.floor(least), math.ceil(top))
    minor = (decades[:, None] + np.log10(np.arange(2, 10))).ravel()
    bar.set_ticks(minor[(minor >= least) & (minor <= top)].tolist(), minor=True)
    return np.interp(logs, [least, top], [0, 1])


def _draw_network(axes: Any, sketch: Sketch, of_links: Array, of_nodes: Array) -> None:
    """What has no shade is grey. The darkest are drawn last, and largest."""
    links, nodes = (np.argsort(x)[: np.isfinite(x).sum()] for x in (of_links, of_nodes))
    faint, thin = list(sketch.paths[np.isnan(of_links)]), sketch.thin
    axes.add_collection(LineCollection(faint, colors=_FAINT, lw=thin))
    colours, widths = _SCALE(of_links[links]), (1.2 + 2.6 * of_links[links] ** 2) * thin
    axes.add_collection(LineCollection(list(sketch.paths[links]), colors=colours, lw=widths))
    axes.scatter(*sketch.points.T, s=9 * thin**2, color="#999999", lw=0, zorder=2)
    colours, sizes = _SCALE(of_nodes[nodes]), (30 + 50 * of_nodes[nodes] ** 2) * thin**2
    rim = {"edgecolors": "#555555", "linewidths": 0.4 * thin**2}
    axes.scatter(*sketch.points[nodes].T, s=sizes, c=colours, zorder=3, **rim)


def _draw_chord(axes: Any, ends: Array, shade: float) -> Array:
    """Join two points by a bow, which lies over any lighter one. Return its middle."""
    along, step = np.linspace(0, 1, 17)[:, None], ends[1] - ends[0]
    curve = ends[0] + along * step + 0.4 * along * (1 - along) * step[::-1] * [1, -1]
    axes.plot(*curve.T, color=_SCALE(shade), lw=2.2, zorder=3 + shade / 2, solid_capstyle="butt")
    return np.array(curve[len(curve) // 2])


def _spots(sketch: Sketch, ends: Array) -> Array:
    """Return where the isolators go that sit at these ends: twice the link, plus the side."""
    spots: Array = (sketch.paths[ends // 2, 2 * (ends % 2)] + sketch.paths[ends // 2, 1]) / 2
    return spots


def _mark_roles(figure: Figure, axes: Any, sketch: Sketch, layer: Layer) -> None:
    for role, nodes in layer.marked.items():
        size, width = (110, 1.6) if len(nodes) <= 30 else (45, 0.7)
        style = {"marker": _MARKERS[role], "facecolors": "none", "edgecolors": BLUE, "lw": width}
        axes.scatter(*sketch.points[nodes].T, s=size * sketch.thin, label=role, zorder=4, **style)
    if layer.marked:
        figure.legend(loc="outside lower center", ncols=2, frameon=False)


def _add_names(axes: Any, points: Array, named: list[tuple[str, Array]]) -> None:
    """Names stand in the margins, where they hide neither each other nor the map."""
    labels = [(f"#{rank}  {_shortened(name)}", spot) for rank, (name, spot) in enumerate(named, 1)]
    longest = max((len(text) for text, _ in labels), default=0)
    axes.margins(min(0.06 + _LETTER * longest, _WIDEST_MARGIN), 0.04)
    (left, low), (width, span) = points.min(axis=0), np.ptp(points, axis=0)
    for is_right, align in enumerate(("left", "right")):
        side = [each for each in labels if (each[1][0] > left + width / 2) == is_right]
        height = -math.inf
        for text, spot in sorted(side, key=lambda each: each[1][1]):
            wanted = min(0.08 + 0.9 * (spot[1] - low) / (span or 1), 1 - 0.045 * len(side))
            height = max(height + 0.045, wanted)
            axes.annotate(text, spot, (is_right, height), ha=align, **_LABEL)


def _shortened(name: str) -> str:
    return printable(name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 3]}...")
