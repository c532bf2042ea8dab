"""What the jobs of other solvers share: they get the problem as SCIP read it, and report as SCIP does."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from heursched_env.control.setting import PARAMETERS
from heursched_env.errors import InputError
from heursched_env.evaluation.comparison import beats, same_value
from heursched_env.files import write_json
from heursched_env.results import FORMAT

if TYPE_CHECKING:
    from heursched_env.scip.problem.matrix import Reals

# The parameters among which a benchmark chooses for each warm peer. The first are the baseline's own.
WARM_VARIANTS: dict[str, dict[str, dict[str, Any]]] = {
    "scip-warm": {
        "usual": {},
        "short": {"heuristics/completesol/nodesofs": 50, **PARAMETERS["no-cuts"]},
        "long": {"heuristics/completesol/nodesofs": 5000, **PARAMETERS["few-cuts"]},
    },
    "highs-warm": {
        "usual": {},
        "short": {"mip_max_start_nodes": 1},
        "long": {"mip_max_start_nodes": 5000, "mip_heuristic_effort": 0.3},
    },
}


class Trail:
    """What a peer has found for an instance, over all the solves that make up a run.

    Attributes:
        problem: The instance as arrays.
        incumbents: The (seconds, objective) of each new best solution.
        best: The values of the last of these that came with any.
    """

    def __init__(self, solver: str, path: str) -> None:
        """Read the instance, or raise an `InputError` that names the solver."""
        from heursched_env.scip.problem.export import linear_problem

        try:
            self.problem = linear_problem(path)
        except InputError as error:
            raise InputError(f"{solver} cannot take {error}") from None
        self.incumbents: list[tuple[float, float]] = []
        self.best: Reals | None = None

    def add(self, seconds: float, objective: float, values: "Reals | None" = None) -> bool:
        """Note a solution, and tell whether it is the best. One that only rounds otherwise keeps the earlier time."""
        if not self.incumbents or beats(objective, self.incumbents[-1][1], self.problem.sense):
            self.incumbents.append((seconds, objective))
        elif same_value(objective, self.incumbents[-1][1]):
            self.incumbents[-1] = (self.incumbents[-1][0], objective)
        else:
            return False
        if values is not None:
            self.best = values
        return True

    def write(self, output: Path, status: str, dual_bound: float | None, seconds: float, **more: Any) -> None:
        """Write a solve whose result is the last incumbent."""
        objective = self.incumbents[-1][1] if self.incumbents else None
        solve = {
            "format": FORMAT,
            "status": status,
            "sense": self.problem.sense,
            "objective": objective,
            "dual_bound": dual_bound,
            "gap": _gap(objective, dual_bound),
            "seconds": seconds,
            "incumbents": self.incumbents,
        }
        write_json(output, solve | more)


def _gap(objective: float | None, dual_bound: float | None) -> float | None:
    """The gap between the bounds as SCIP defines it, and None where that is infinite."""
    if objective is None or dual_bound is None:
        return None
    if abs(objective - dual_bound) < 1e-9:
        return 0.0
    if objective * dual_bound <= 0:
        return None
    return abs(objective - dual_bound) / min(abs(objective), abs(dual_bound))
