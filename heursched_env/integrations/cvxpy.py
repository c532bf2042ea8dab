"""heursched as a solver of CVXPY: `problem.solve(solver=HeurSched(goal="primal"))`."""

import functools
import re
from typing import Any

import numpy as np

from heursched_env.errors import unknown
from heursched_env.integrations.adapter import KEYWORDS, Adapter
from heursched_env.integrations.library import require
from heursched_env.scip.scheduler import NAME

require("cvxpy.reductions.solvers.conic_solvers.scip_conif:SCIP", {"_set_params": 5, "_solve": 5})

from cvxpy.error import SolverError
from cvxpy.reductions.solvers.conic_solvers.scip_conif import SCIP
from cvxpy.settings import PARAM_PROB

__all__ = ["HeurSched"]


class HeurSched(Adapter, SCIP):
    """CVXPY's `SCIP` with heursched attached. It takes `attach`'s keywords; SCIP's options go to `problem.solve`.

    CVXPY keeps a compiled problem only while the solver stays the same object, so use one for all solves of a problem.

    Attributes:
        scheduler: That of the last solve, or `None` before the first.

    Raises:
        InputError: For a goal or schedule that cannot be used.
    """

    def __init__(self, **keywords: Any) -> None:
        for name in keywords:
            if name not in KEYWORDS:
                raise TypeError(f"{unknown('keyword', name, KEYWORDS)} (SCIP's options go to problem.solve)")
        super().__init__(**keywords)

    def name(self) -> str:
        """The name in `problem.solver_stats`. CVXPY wants one that none of its own solvers has."""
        return "HEURSCHED"

    def _set_params(self, model: Any, verbose: bool, options: Any, data: dict[str, Any], dims: Any) -> None:
        self._attach(model, functools.partial(_names, data[PARAM_PROB]))
        super()._set_params(model, verbose, options, data, dims)
        if not model.getNBinVars() + model.getNIntVars():
            # For the duals of an LP, CVXPY has switched all heuristics off. Ours keep out of an LP anyway, and would
            # only warn of a setting that the user never made.
            model.resetParam(f"heuristics/{NAME}/freq")

    def _solve(self, model: Any, *arguments: Any, **keywords: Any) -> dict[str, Any]:
        # CVXPY only logs what `optimize` raises, so it gets a model that is solved already.
        try:
            model.optimize()
        except Exception as error:
            if type(error) is Exception and str(error).startswith("SCIP:"):
                raise SolverError(f"Solver '{self.name()}' failed: {error}") from error
            raise
        return super()._solve(_Solved(model), *arguments, **keywords) | {"model": model}


def _names(problem: Any) -> dict[str, str]:
    """Names such as `x[1,2]` for SCIP's `x_17`. An unnamed variable goes by its place among those."""
    names = {}
    unnamed = 0
    for variable in problem.variables:
        name = variable.name()
        if re.fullmatch(r"var\d+", name):  # the number differs from one run to the next
            unnamed += 1
            name = f"unnamed{unnamed}"
        first = problem.var_id_to_col[variable.id]
        for column, backwards in enumerate(np.ndindex(variable.shape[::-1]), first):  # CVXPY goes by columns
            names[f"x_{column}"] = f"{name}[{','.join(map(str, backwards[::-1]))}]" if backwards else name
    return names


class _Solved:
    """A model whose `optimize` does nothing. The real one would go on with a solve that was interrupted."""

    def __init__(self, model: Any) -> None:
        self._model = model

    def __getattr__(self, name: str) -> Any:
        return getattr(self._model, name)

    def optimize(self) -> None:
        """Leave the model as it is."""
