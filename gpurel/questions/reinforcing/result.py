"""`Reinforcement`: the links to add."""

from collections.abc import Hashable
from dataclasses import dataclass

from gpurel.questions.shared.choices import Choices
from gpurel.questions.shared.ranking import Context
from gpurel.tables.writing.view import Place, View


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Reinforcement(Choices[Context]):
    """The links that were chosen, in order. It prints as a table, as `to_pandas()` gives it.

    Attributes
    ----------
    links, positions
        Their pairs of nodes, and their rows among the candidates. For "all", the rows are those of
        `itertools.combinations(nodes, 2)`, or on a digraph those of `permutations`.
    cost
        What each costs; 1 if no costs were given.
    gain, low, high
        By how much each lowers the loss, after the links before it; and an interval for that.
    loss
        The loss after each.
    tied
        Whether some other candidate could not be told apart from it.
    losses
        An `Estimate` of the loss before any link, and one after each.
    log10_gain, log10_low, log10_high
        The same as logarithms, which do not underflow.
    ids
        The id of each link among the candidates; None if they have none.

    Examples
    --------
    >>> found = gpurel.reinforce([("a", "b"), ("b", "c")], [("a", "b"), ("a", "c")], failure=0.1)
    >>> found.links, found.positions, found.gain.round(3)
    ((('a', 'c'),), array([1]), array([0.162]))
    """

    links: tuple[tuple[Hashable, Hashable], ...]
    ids: tuple[str | None, ...] | None

    def view(self) -> View:
        return self._view_of_choices(
            "link",
            {"link": self.links},
            self._context.link_form("link", self.links),
            lambda row: Place("pair", self.links[row]),
            self.ids,
        )
