"""heursched as a solver of CVXPY: `problem.solve(solver=HeurSched(goal="primal"))`."""

import functools
import inspect
import traceback
from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from heursched_env.integrations.adapter import Adapter, check_keywords, require
from heursched_env.scip.scheduler import NAME

require(
    "cvxpy.reductions.solvers.conic_solvers.scip_conif:SCIP",
    {"_create_variables": 3, "add_model_lin_constr": 6, "_set_params": 5, "_solve": 5},
)
require("cvxpy.reductions.solvers.solving_chain:SolvingChain", {"solve_via_data": 5, "compose_var_id_map": 0})

from cvxpy import settings
from cvxpy.error import SolverError
from cvxpy.reductions.cvx_attr2constr import lower_value
from cvxpy.reductions.solvers.conic_solvers.scip_conif import SCIP, ConstraintTypes
from cvxpy.reductions.solvers.solving_chain import SolvingChain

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
        check_keywords(keywords, "problem.solve")
        super().__init__(**keywords)

    def name(self) -> str:
        """The name in `problem.solver_stats`. CVXPY wants one that none of its own solvers has."""
        return "HEURSCHED"

    def _create_variables(self, model: Any, data: dict[str, Any], costs: Any) -> list[Any]:
        variables: list[Any] = super()._create_variables(model, data, costs)
        # CVXPY drops the bounds of boolean variables. Rows say the same, also where they leave no value.
        lower, upper = data[settings.LOWER_BOUNDS], data[settings.UPPER_BOUNDS]
        for column in sorted(data[settings.BOOL_IDX]):
            if lower is not None and lower[column] > 0:
                model.addCons(variables[column] >= lower[column])
            if upper is not None and upper[column] < 1:
                model.addCons(variables[column] <= upper[column])
        return variables

    def add_model_lin_constr(self, model: Any, variables: list[Any], rows: Any, ctype: str, A: Any, b: Any) -> Any:
        """Add the empty rows too. CVXPY drops them, even `0 >= 1`, and then gives the later rows the wrong duals."""
        constraints = super().add_model_lin_constr(model, variables, rows, ctype, A, b)
        for place, row in enumerate(rows):
            if constraints[place] is None:
                zero = 0 * variables[0]
                constraints[place] = model.addCons(zero == b[row] if ctype == ConstraintTypes.EQUAL else zero <= b[row])
        return constraints

    def _set_params(self, model: Any, verbose: bool, options: Any, data: dict[str, Any], dims: Any) -> None:
        compiled = data[settings.PARAM_PROB]
        variables, renumbered, is_warm = _request(compiled)
        parts = list(_parts(variables, renumbered, compiled))
        is_mixed = data[settings.BOOL_IDX] or data[settings.INT_IDX]
        start = _start(model, parts) if is_warm and is_mixed else ()
        self._attach(model, functools.partial(_names, parts), start)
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


class _Part(NamedTuple):
    """Consecutive columns of SCIP's model, which hold a variable, or the real or imaginary part of one.

    Attributes:
        cells: Per column, its place in the variable, counted by columns as CVXPY does.
    """

    name: str
    variable: Any
    first: int
    cells: NDArray[np.int64]
    is_imaginary: bool = False


def _request(compiled: Any) -> tuple[list[Any], dict[int, list[int]], bool]:
    """The user's variables, the ids that replace theirs in the compiled problem, and whether to start warm.

    CVXPY shows a solver only the compiled problem, in which many variables have lost their names and their values.
    The chain of reductions that is calling us still has both.
    """
    for frame, _ in traceback.walk_stack(inspect.currentframe()):
        if frame.f_code in (SolvingChain.solve_via_data.__code__, SolvingChain.solve.__code__):
            given = frame.f_locals
            return given["problem"].variables(), given["self"].compose_var_id_map(), given["warm_start"]
    return compiled.variables, {}, False


def _parts(variables: list[Any], renumbered: dict[int, list[int]], compiled: Any) -> Iterator[_Part]:
    """The user's variables under names that are the same in every run, and then CVXPY's own."""
    left = dict(compiled.id_to_var)
    seen: Counter[str] = Counter()
    for variable in variables:
        name = variable.name()
        is_unnamed = name == f"{settings.VAR_PREFIX}{variable.id}"  # the id differs from one run to the next
        name = "unnamed" if is_unnamed else name
        seen[name] += 1
        if is_unnamed or seen[name] > 1:
            name += f"{'' if is_unnamed else '#'}{seen[name]}"
        for place, number in enumerate(renumbered.get(variable.id, [variable.id])):
            if number in left:
                is_imaginary = place == 1 or variable.is_imag()
                cells = _cells(variable, left.pop(number).size, is_imaginary)
                first = compiled.var_id_to_col[number]
                yield _Part(f"{name}.imag" if is_imaginary else name, variable, first, cells, is_imaginary)
    for count, variable in enumerate(left.values(), 1):
        yield _Part(f"__auxiliary{count}", variable, compiled.var_id_to_col[variable.id], np.arange(variable.size))


def _cells(variable: Any, size: int, is_imaginary: bool) -> NDArray[np.int64]:
    """Of a symmetric, diagonal or sparse matrix, CVXPY keeps only the cells that are free."""
    cells = np.arange(variable.size).reshape(variable.shape, order="F")
    if variable.attributes["hermitian"]:
        free = cells[np.triu_indices(len(cells), int(is_imaginary))]
    else:
        free = lower_value(variable, cells)
    return np.ravel(free if np.size(free) == size else cells, order="F")


def _names(parts: list[_Part]) -> dict[str, str]:
    """Names such as `x[1,2]` for SCIP's `x_17`."""
    names = {}
    for part in parts:
        shape = part.variable.shape
        indices = np.transpose(np.unravel_index(part.cells, shape, order="F")).tolist() if shape else [[]]
        for column, index in enumerate(indices, part.first):
            names[f"x_{column}"] = f"{part.name}[{','.join(map(str, index))}]" if index else part.name
    return names


def _start(model: Any, parts: list[_Part]) -> Iterator[tuple[Any, float]]:
    """The values that the user has set, or that the last solve has left."""
    columns = {variable.name: variable for variable in model.getVars()}
    for part in parts:
        value = part.variable.value if part.variable.sparse_idx is None else part.variable.value_sparse
        if value is not None:
            cells = np.ravel(value.toarray() if sparse.issparse(value) else value, order="F")[part.cells]
            for column, number in enumerate(cells.imag if part.is_imaginary else cells.real, part.first):
                yield columns[f"x_{column}"], number


class _Solved:
    """A model whose `optimize` does nothing. The real one would go on with a solve that was interrupted."""

    def __init__(self, model: Any) -> None:
        self._model = model

    def __getattr__(self, name: str) -> Any:
        return getattr(self._model, name)

    def optimize(self) -> None:
        """Leave the model as it is."""
