"""The solution trails of a recording as arrays, with objectives turned into primal gaps."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class Trails:
    """Times are in units of the instance's mean seconds per call, so that instances weigh alike.

    Attributes:
        first: Per node, whether it is the first root LP of its instance.
        gap: Per node, the primal gap of the incumbent.
        iterations: Heuristics × nodes: how many the whole call took; 0 if it could not run.
        time: Heuristics × nodes: how long the whole call took.
        span: Heuristics × nodes × 2: where the call's solutions start and stop in `points`.
        points: One row of (iteration, time, primal gap) per solution.
        early: Per node, whether it comes before the first LP. By default none does.
    """

    first: NDArray[np.bool_]
    gap: NDArray[np.float64]
    iterations: NDArray[np.float64]
    time: NDArray[np.float64]
    span: NDArray[np.int64]
    points: NDArray[np.float64]
    early: NDArray[np.bool_] = field(default_factory=lambda: np.zeros(0, bool))

    def __post_init__(self) -> None:
        if not len(self.early):
            object.__setattr__(self, "early", np.zeros(len(self.first), bool))

    def subset(self, nodes: NDArray[np.intp]) -> "Trails":
        """The trails of these nodes."""
        return Trails(
            first=self.first[nodes],
            gap=self.gap[nodes],
            iterations=self.iterations.take(nodes, 1),
            time=self.time.take(nodes, 1),
            span=self.span.take(nodes, 1),
            points=self.points,
            early=self.early[nodes],
        )
