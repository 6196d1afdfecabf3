"""`Placement`: the isolators to add."""

from collections.abc import Hashable
from dataclasses import dataclass

from gpurel.native.arrays import Array
from gpurel.questions.shared.choices import Choices
from gpurel.questions.shared.ranking import Context
from gpurel.tables.writing.view import Form, Place, View


@dataclass(frozen=True, kw_only=True)
class _Ends(Context):
    ends: Array  # of each isolator: twice its link, plus the side


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Placement(Choices[_Ends]):
    """The isolators that were chosen, in order. It prints as a table, as `to_pandas()` gives it.

    Attributes
    ----------
    isolators, positions
        Each as its link's id or position, and its node; and their rows among the candidates. For
        "all", the rows are the free ends, link by link.
    cost, gain, low, high, loss, tied, losses, log10_gain, log10_low, log10_high
        As in `Reinforcement`.

    Examples
    --------
    >>> found = gpurel.place_isolators(nx.path_graph(3), "all", sources=[0], failure=0.1)
    >>> found.isolators, found.gain.round(3)
    (((0, 0),), array([0.19]))
    """

    isolators: tuple[tuple[str | int, Hashable], ...]

    _CONTEXT = _Ends

    def view(self) -> View:
        context = self._context
        links, nodes = ([each[side] for each in self.isolators] for side in (0, 1))

        def place(row: int) -> Place:
            name = f"{links[row]} at {nodes[row]}"
            return Place("isolator", [nodes[row]], [context.ends[row] // 2], name)

        forms = {"node": Form(lambda row: context.node_text(nodes[row]))}
        return self._view_of_choices("isolator", {"link": links, "node": nodes}, forms, place)
