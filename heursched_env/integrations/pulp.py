"""heursched as a solver of PuLP: `problem.solve(HeurSched(timeLimit=20, goal="primal"))`."""

from collections.abc import Iterator
from typing import Any

from heursched_env.errors import InputError
from heursched_env.integrations.adapter import Adapter
from heursched_env.integrations.library import require

require("pulp:SCIP_PY", {"buildSolverModel": 1})

from pulp import SCIP_PY, LpProblem

__all__ = ["HeurSched"]

_LIMITS = {"timeLimit": "limits/time", "gapRel": "limits/gap", "gapAbs": "limits/absgap", "maxNodes": "limits/nodes"}


class HeurSched(Adapter, SCIP_PY):
    """PuLP's `SCIP_PY` with heursched attached. It takes that solver's arguments, and `attach`'s as keywords.

    Attributes:
        scheduler: That of the last solve, or `None` before the first.

    Raises:
        InputError: For a goal or schedule that cannot be used.
    """

    name = "HeurSched"
    options: list[Any]

    def buildSolverModel(self, lp: LpProblem) -> None:
        """Build `lp.solverModel`, attach to it, and then set the user's parameters."""
        # PuLP would set the options here, when heursched's own parameters do not exist yet.
        options, self.options = self.options, []
        try:
            super().buildSolverModel(lp)
        finally:
            self.options = options
        self._attach(lp.solverModel)
        for name, value in self._parameters():
            lp.solverModel.setParam(name, value)

    def copy(self) -> "HeurSched":
        """Return a solver with the same arguments."""
        limits = {"timeLimit": self.timeLimit, **self.optionsDict}
        return type(self)(mip=self.mip, msg=self.msg, options=list(self.options), **limits, **self._keywords)

    def _parameters(self) -> Iterator[tuple[str, Any]]:
        """The SCIP parameters that the user asked for, in the order in which PuLP sets them."""
        given = {"timeLimit": self.timeLimit, **self.optionsDict}
        for argument, name in _LIMITS.items():
            if given.get(argument) is not None:
                yield name, given[argument]
        # An option is either "name=value", or a name that is followed by its value.
        words = list(self.options)
        while words:
            name, equals, value = words.pop(0).partition("=")
            if not equals and not words:
                raise InputError(f"the option {name!r} has no value; write '{name}=VALUE'")
            yield name, value if equals else words.pop(0)
