"""Outages, benefits, cut sets, new links and pairs, drawn on their network."""

import math
from itertools import islice, takewhile
from textwrap import shorten
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from gpurel.estimate import as_known, figure
from gpurel.native.arrays import Array
from gpurel.network import Network, link_count, link_ends, origin_of
from gpurel.plots.drawing import BLUE, paths_of, positions_of, title_of
from gpurel.plots.places import links_taken_out
from gpurel.rankings import Importance, Outage
from gpurel.rankings.cut_sets import CutSets
from gpurel.rankings.pairs import PairOutage
from gpurel.rankings.reinforcement import Placement, Reinforcement
from gpurel.rankings.segments import Segments, isolator_text
from gpurel.rankings.table import Ranking
from gpurel.text.wording import counted, printable

_FAINT = "#c4c4c4"
# From light to dark, so that it reads with any colour vision and in grey. White is left out.
_SCALE = ListedColormap(colormaps["inferno_r"](np.linspace(0.08, 0.95, 256)))
_DECADES = 6  # the most that the scale spans
_NAMED, _DRAWN = 5, 20
_LONGEST_NAME = 24
_LETTER, _WIDEST_MARGIN = 0.014, 0.3  # as shares of the width of the map
_ROUGH = "\nNot converged: the colours and the ranks may be far off, and grey may mean unknown."
_MARKERS = {"source": "^", "terminal": "s"}


def outage_map(network: Network, outage: Outage) -> Figure:
    """Each node in the colour of its outage."""
    drawing = _Map(network, outage, "probability of being out")
    drawing.links(np.full(link_count(network), -np.inf))
    drawing.nodes(np.arange(len(network.nodes)), outage._log10[0])
    worst = [row for row in outage._order[:_NAMED].tolist() if outage.probability[row] > 0]
    drawing.name([(drawing.name_of(row), drawing.points[row]) for row in worst])
    return drawing.finished(_total(outage))


def importance_map(network: Network, importance: Importance) -> Figure:
    """Each link and failing node in the colour of its benefit. A risk has no place on a map."""
    logs, links = importance._log10[0], link_count(network)
    drawing = _Map(network, importance, f"fall in {_loss_name(importance)} if it never fails")
    drawing.links(logs[:links])
    rows = [row for row, kind in enumerate(importance.kinds) if kind == "node"]
    nodes = np.array([network._numbers[importance.items[row]] for row in rows], np.int64)
    drawing.nodes(nodes, logs[rows])
    named = []
    places = (row for row in importance._order.tolist() if row < links + len(nodes))
    for row in islice(takewhile(lambda row: logs[row] > -np.inf, places), _NAMED):
        if row < links:
            own = importance.ids and importance.ids[row]
            name = " - ".join(map(drawing.name_of, link_ends(network)[row]))
            name = printable(own)[:_LONGEST_NAME] if own else name
            named.append((name, drawing.paths[row, 1]))
        else:
            named.append((drawing.name_of(nodes[row - links]), drawing.points[nodes[row - links]]))
    drawing.name(named)
    return drawing.finished(_total(importance))


def cut_map(network: Network, cuts: CutSets) -> Figure:
    """Each link of the worst sets in the colour of its worst one, and who they cut off."""
    worst, logs = cuts._order[:_DRAWN].tolist(), cuts._log10[0]
    meaning = "loss if the set fails" if cuts.probability is None else "probability of the set"
    drawing = _Map(network, cuts, meaning, logs[worst])
    of_links, of_nodes, named = (
        np.full(link_count(network), -np.inf),
        np.full(len(network.nodes), -np.inf),
        [],
    )
    for row in worst:
        links = np.concatenate([links_taken_out(network, cuts, at) for at in cuts.sets[row]])
        out = cuts._cut_off.by(row)
        np.maximum.at(of_links, links, logs[row])
        np.maximum.at(of_nodes, out, logs[row])
        place = drawing.paths[links[0], 1] if len(links) else drawing.points[out[0]]
        named.append((shorten(cuts._set_text(row), 2 * _LONGEST_NAME, placeholder=" ..."), place))
    drawing.links(of_links)
    drawing.nodes(np.arange(len(network.nodes)), of_nodes)
    drawing.name(named[:_NAMED])
    return drawing.finished(f"the worst {len(worst)} of {counted(len(cuts.sets), 'cut set')}")


def reinforcement_map(network: Network, chosen: Reinforcement) -> Figure:
    """Each chosen link in the colour of its gain."""
    drawing = _Map(network, chosen, f"fall in {_loss_name(chosen)} by the new link")
    ends = np.array([[network._numbers[v] for v in link] for link in chosen.links], np.int64)
    drawing.chords(ends.reshape(-1, 2), chosen._log10[0])
    before, after = (as_known(chosen.losses[at], _four_digits) for at in (0, -1))
    return drawing.finished(f"{_loss_name(chosen)} falls from {before} to {after}")


def segment_map(network: Network, segments: Segments) -> Figure:
    """Each link in the colour of the demand that its segment puts out, with the isolators."""
    drawing = _Map(network, segments, "demand that is out while the link is isolated")
    drawing.links(segments._log10[0])
    drawing.nodes(np.zeros(0, np.int64), np.zeros(0))
    drawing.isolators(np.flatnonzero(segments._isolators.is_there))
    return drawing.finished(segments._heading()[0])


def placement_map(network: Network, chosen: Placement) -> Figure:
    """The link of each chosen isolator in the colour of its gain."""
    drawing = _Map(network, chosen, f"fall in {_loss_name(chosen)} by the new isolator")
    logs = np.full(link_count(network), -np.inf)
    np.maximum.at(logs, chosen._ends // 2, chosen._log10[0])
    drawing.links(logs)
    drawing.nodes(np.zeros(0, np.int64), np.zeros(0))
    names = [printable(isolator_text(each))[: 2 * _LONGEST_NAME] for each in chosen.isolators]
    drawing.name(list(zip(names, drawing.isolators(chosen._ends), strict=True))[:_NAMED])
    before, after = (as_known(chosen.losses[at], _four_digits) for at in (0, -1))
    return drawing.finished(f"{_loss_name(chosen)} falls from {before} to {after}")


def pair_map(network: Network, pairs: PairOutage) -> Figure:
    """The pairs that lose the most traffic, each in the colour of that."""
    worst = pairs._order[:_DRAWN]
    logs = (pairs._logs_of("probability") + pairs._logs_of("traffic"))[worst]
    drawing = _Map(network, pairs, "mean traffic that the pair loses", logs)
    drawing.chords(pairs._ends[worst], logs)
    return drawing.finished(f"the worst {len(worst)} pairs; {_total(pairs, 'mean lost traffic')}")


def _loss_name(result: Ranking) -> str:
    return "U" if result._total_name == "U" else "mean lost demand"


def _total(result: Ranking, name: str | None = None) -> str:
    verb = "=" if result._total.converged else "is"
    return f"{name or _loss_name(result)} {verb} {as_known(result._total, _four_digits)}"


def _four_digits(log10: float) -> str:
    return figure(log10, 4, exact=True)


class _Map:
    """Colours go by logarithms, which are drawn as they are, since 1e-400 is no float."""

    def __init__(
        self, network: Network, result: Ranking, meaning: str, logs: Array | None = None
    ) -> None:
        self._network = network
        self._result = result
        self._meaning = meaning
        self._margin = 0.06
        self.points = positions_of(network)
        self.paths = paths_of(self.points, link_ends(network))
        self._thin = min(1.0, max(14 / math.sqrt(len(self.points)), 0.3))
        logs = result._log10[0] if logs is None else logs
        shown = logs[np.isfinite(logs)]
        top = shown.max() if shown.size else 0.0
        least = shown.min(initial=top)
        self._is_clipped = least < top - _DECADES
        self._range = min(max(least, top - _DECADES), top - 1), top
        self._norm = Normalize(*self._range, clip=True)
        width, height = np.maximum(np.ptp(self.points, axis=0), 1e-12)
        tall = min(max(7.6 * height / width, 4), 9)
        self._figure = Figure(figsize=(9, tall + 1), layout="constrained")
        self._axes: Any = self._figure.add_subplot()

    def name_of(self, number: int) -> str:
        node = self._network.nodes[number]
        return printable(origin_of(self._network).labels.get(node, str(node)))[:_LONGEST_NAME]

    def links(self, logs: Array) -> None:
        """The worst are drawn last, and widest."""
        coloured = np.isfinite(logs)
        faint = LineCollection(list(self.paths[~coloured]), colors=_FAINT, linewidths=self._thin)
        order = np.flatnonzero(coloured)[np.argsort(logs[coloured])]
        shades = np.asarray(self._norm(logs[order]))
        widths = (1.2 + 2.6 * shades**2) * self._thin
        self._axes.add_collection(faint)
        self._axes.add_collection(
            LineCollection(list(self.paths[order]), colors=_SCALE(shades), linewidths=widths)
        )

    def isolators(self, ends: Array) -> Array:
        """Mark these ends of links, and return where the marks are."""
        paths = self.paths[ends // 2]
        places: Array = (paths[np.arange(len(ends)), 2 * (ends % 2)] + paths[:, 1]) / 2
        self._axes.scatter(
            *places.T, s=22 * self._thin**2, marker="D", color="black", lw=0, zorder=4
        )
        return places

    def chords(self, ends: Array, logs: Array) -> None:
        """Draw the network faintly, and over it a curve between each of these pairs of nodes."""
        self.links(np.full(len(self.paths), -np.inf))
        ends, logs = ends[~np.isnan(logs)], logs[~np.isnan(logs)]
        self.nodes(np.zeros(0, np.int64), np.zeros(0))
        first, last = (self.points[side][:, None] for side in ends.T)
        along = np.linspace(0, 1, 17)[:, None]
        bow = 0.4 * along * (1 - along) * (last - first)[:, :, ::-1] * [1, -1]
        curves, shades = first + along * (last - first) + bow, np.asarray(self._norm(logs))
        style = {"colors": _SCALE(shades[::-1]), "linewidths": 2.2, "zorder": 3}
        self._axes.add_collection(LineCollection(list(curves[::-1]), **style))
        names = [" - ".join(map(self.name_of, pair)) for pair in ends[:_NAMED].tolist()]
        self.name(list(zip(names, curves[:, len(along) // 2], strict=False)))

    def nodes(self, numbers: Array, logs: Array) -> None:
        self._axes.scatter(*self.points.T, s=9 * self._thin**2, color="#999999", lw=0, zorder=2)
        order = np.flatnonzero(np.isfinite(logs))[np.argsort(logs[np.isfinite(logs)])]
        shades = np.asarray(self._norm(logs[order]))
        sizes = (30 + 50 * shades**2) * self._thin**2
        rim = {"edgecolors": "#555555", "linewidths": 0.4 * self._thin**2}
        self._axes.scatter(
            *self.points[numbers[order]].T, s=sizes, c=_SCALE(shades), zorder=3, **rim
        )

    def name(self, named: list[tuple[str, Array]]) -> None:
        """Labels stand in the margins, where they hide neither each other nor the map."""
        longest = max((len(f"#1  {text}") for text, _ in named), default=0)
        self._margin = min(self._margin + _LETTER * longest, _WIDEST_MARGIN)
        middle = (self.points[:, 0].min() + self.points[:, 0].max()) / 2
        for is_right in (False, True):
            side = [
                (p[1], rank, text, p)
                for rank, (text, p) in enumerate(named, 1)
                if (p[0] > middle) == is_right
            ]
            low, span = self.points[:, 1].min(), np.ptp(self.points[:, 1]) or 1
            height = -math.inf
            for y, rank, text, point in sorted(side, key=lambda each: each[:2]):
                height = max(
                    height + 0.045, min(0.08 + 0.9 * (y - low) / span, 1 - 0.045 * len(side))
                )
                self._axes.annotate(
                    f"#{rank}  {text}",
                    point,
                    xytext=(float(is_right), height),
                    textcoords="axes fraction",
                    ha="right" if is_right else "left",
                    fontsize=9,
                    parse_math=False,
                    zorder=5,
                    bbox={"facecolor": "white", "linewidth": 0, "alpha": 0.8, "pad": 1},
                    arrowprops={
                        "arrowstyle": "-",
                        "color": "#333333",
                        "linewidth": 0.7,
                        "linestyle": ":",
                    },
                )

    def finished(self, total: str) -> Figure:
        axes = self._axes
        for role, numbers in self._result._marked.items():
            size = 110 * self._thin if len(numbers) <= 30 else 45 * self._thin
            style = {
                "facecolors": "none",
                "edgecolors": BLUE,
                "linewidths": 1.6 if len(numbers) <= 30 else 0.7,
            }
            axes.scatter(
                *self.points[numbers].T,
                s=size,
                marker=_MARKERS[role],
                label=role,
                zorder=4,
                **style,
            )
        if self._result._marked:
            self._figure.legend(loc="outside lower center", ncols=2, frameon=False)
        axes.margins(self._margin, 0.04)
        axes.set_aspect("equal", "datalim")
        axes.set_axis_off()
        bar = self._figure.colorbar(
            ScalarMappable(self._norm, _SCALE),
            ax=axes,
            shrink=0.7,
            aspect=30,
            label=self._meaning,
            extend="min" if self._is_clipped else "neither",
            ticks=MaxNLocator(_DECADES + 1, integer=True, min_n_ticks=1),
            format=FuncFormatter(lambda log, _: f"$10^{{{round(log)}}}$"),
        )
        least, top = self._range
        decades = np.arange(math.floor(least), math.ceil(top))
        minor = (decades[:, None] + np.log10(np.arange(2, 10))).ravel()
        bar.set_ticks(minor[(minor >= least) & (minor <= top)].tolist(), minor=True)
        title = f"{title_of(self._network)}; {total}" + _ROUGH * (not self._result._has_converged())
        self._figure.suptitle(title, parse_math=False, fontsize=11)
        return self._figure
