"""heursched in place of `scipy.optimize.milp`."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, OptimizeResult

from heursched_env.engines.problem import LinearProblem
from heursched_env.integrations.adapter import check_keywords, solve_with
from heursched_env.scip.problem.export import model_of
from heursched_env.scip.problem.models import WITHOUT_BEST_SOLUTION, finite

__all__ = ["milp"]

_PARAMETERS = {"time_limit": "limits/time", "node_limit": "limits/totalnodes", "mip_rel_gap": "limits/gap"}
# SciPy's own default.
_USUAL_GAP = 1e-4
_OUTCOMES = {
    "optimal": (0, "Optimization terminated successfully."),
    "gaplimit": (0, "Optimization terminated successfully."),
    "infeasible": (2, "The problem is infeasible."),
    "unbounded": (3, "The problem is unbounded."),
    "inforunbd": (4, "The problem is unbounded or infeasible."),
    "timelimit": (1, "Time limit reached."),
}


def milp(
    c: Any,
    *,
    integrality: Any = None,
    bounds: Any = None,
    constraints: Any = None,
    options: Mapping[str, Any] | None = None,
    **keywords: Any,
) -> OptimizeResult:
    """Minimise `c @ x`, with the arguments and the result of `scipy.optimize.milp`.

    `options` may also hold SCIP's parameters by name. Further keywords are those of `attach`. For a memory, the
    variables are called `x0`, `x1` and so on.

    Raises:
        ValueError: For arguments that do not describe a problem.
    """
    check_keywords(keywords, "`options`")
    costs = np.atleast_1d(c).astype(float)
    if sparse.issparse(c) or costs.ndim != 1 or not costs.size or not np.isfinite(costs).all():
        raise ValueError("`c` must be a dense, one-dimensional array of finite numbers, with at least one")
    kinds = _per_variable(0 if integrality is None else integrality, costs, "integrality")
    if not np.isin(kinds, range(4)).all():
        raise ValueError("`integrality` must hold whole numbers from 0 to 3")
    box = Bounds(0, np.inf) if bounds is None else bounds if isinstance(bounds, Bounds) else Bounds(*bounds)
    lower, upper = (_per_variable(side, costs, "bounds") for side in (box.lb, box.ub))
    matrix, left, right = _rows(constraints, len(costs))
    names = [f"x{j}" for j in range(len(costs))]
    columns = {"names": names, "costs": costs, "lower": lower, "upper": upper, "is_integer": kinds % 2 == 1}
    problem = LinearProblem(sense="minimize", offset=0.0, matrix=matrix, left=left, right=right, **columns)
    model = model_of(problem, kinds >= 2)
    variables = {variable.name: variable for variable in model.getVars()}
    model.hideOutput(not (options or {}).get("disp"))

    ending = solve_with(model, keywords, _parameters(options or {}))
    status, message = _OUTCOMES.get(ending, (1, "A limit was reached."))
    result = dict.fromkeys(("x", "fun", "mip_node_count", "mip_dual_bound", "mip_gap"))
    if model.getNSols() and ending not in WITHOUT_BEST_SOLUTION:
        best = model.getBestSol()
        x = np.array([model.getSolVal(best, variables[name]) for name in names])
        fun = model.getSolObjVal(best)
        bound = finite(model, model.getDualbound())
        bound = -np.inf if bound is None else bound
        gap = 0.0 if fun == bound else abs(fun - bound) / abs(fun) if fun else np.inf
        result = {"x": x, "fun": fun, "mip_node_count": model.getNTotalNodes(), "mip_dual_bound": bound, "mip_gap": gap}
    model.free()
    return OptimizeResult(status=status, success=status == 0, message=f"{message} (SCIP's status: {ending})", **result)


def _per_variable(values: Any, costs: np.ndarray, name: str) -> np.ndarray:
    try:
        array = np.broadcast_to(np.asarray(values, float), costs.shape)
    except (TypeError, ValueError):
        raise ValueError(f"`{name}` must be numbers: one, or one for each variable") from None
    if np.isnan(array).any():
        raise ValueError(f"`{name}` must not hold NaN")
    return array


def _rows(constraints: Any, width: int) -> tuple[Any, np.ndarray, np.ndarray]:
    """As in SciPy, a constraint is a `LinearConstraint` or a tuple of its arguments, and there may be several."""
    try:
        parts = [] if constraints is None else [constraints] if _is_one(constraints) else list(constraints)
        parts = [item if isinstance(item, LinearConstraint) else LinearConstraint(*item) for item in parts]
        matrix = sparse.vstack(
            [sparse.csr_array((0, width)), *(sparse.csr_array(item.A) for item in parts)], "csr", float
        )
    except (TypeError, ValueError) as error:
        raise ValueError(f"`constraints` must be LinearConstraints with one column per variable: {error}") from None
    matrix.sum_duplicates()
    left, right = (np.concatenate([[], *(getattr(item, side) for item in parts)]) for side in ("lb", "ub"))
    if not np.isfinite(matrix.data).all() or np.isnan([left, right]).any():
        raise ValueError("`constraints` must have finite coefficients, and no NaN for a side")
    return matrix, left, right


def _is_one(constraints: Any) -> bool:
    if isinstance(constraints, LinearConstraint):
        return True
    try:
        return len(constraints) == 3 and bool(LinearConstraint(*constraints))
    except (TypeError, ValueError):
        return False


def _parameters(options: Mapping[str, Any]) -> dict[str, Any]:
    given = {"mip_rel_gap": _USUAL_GAP} | {name: value for name, value in options.items() if value is not None}
    parameters: dict[str, Any] = {} if given.pop("presolve", True) else {"presolving/maxrounds": 0}
    for name, value in given.items():
        if name in _PARAMETERS or "/" in name:
            parameters[_PARAMETERS.get(name, name)] = min(value, 1e20) if name in _PARAMETERS else value
        elif name != "disp":  # SciPy would hand it to HiGHS
            warnings.warn(
                f"the option {name!r} is not SciPy's or SCIP's, and has no effect", RuntimeWarning, stacklevel=3
            )
    return parameters
