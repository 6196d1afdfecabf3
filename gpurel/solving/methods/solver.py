"""`Solver`: the interface between the planner and a method."""

import math
from abc import ABC, abstractmethod

from gpurel.runs.run import Run
from gpurel.solving.methods.answer import Answer
from gpurel.solving.methods.question import Question


class Solver(ABC):
    """One method at work on one question. Making a solver runs nothing."""

    log_rough_loss = -math.inf  # what its pilot has seen of the system's loss

    def __init__(self, run: Run, question: Question) -> None:
        self.run = run
        self.question = question

    def predicted_steps(self, budget: float = math.inf) -> float:
        """Predict the cost of `solve`, in steps of about a nanosecond, and never by a clock.

        A method may run a pilot for a small part of the budget, and `solve` then builds on it. The
        cost is infinite where the method cannot tell, or sees that it would pass the budget.
        """
        return math.inf

    @abstractmethod
    def solve(self) -> Answer:
        """Answer the question. If the run is stopped, return the best answer so far."""
