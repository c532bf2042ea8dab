"""heursched as a solver of Pyomo: `SolverFactory("heursched", goal="primal").solve(model)`.

Importing this module registers `heursched` and `heursched_persistent`, with both of Pyomo's solver factories.
"""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

from heursched_env.data.memory.store import Memory
from heursched_env.integrations.adapter import Adapter, Start, give_start, require, values_of
from heursched_env.scip.memory.advice import Advice
from heursched_env.scip.problem.matrix import Reals

require(
    "pyomo.contrib.solver.solvers.scip.scip_direct:ScipDirect",
    {"_create_solver_model": 2, "_add_var": 1, "_add_constraint": 1, "_set_objective": 1, "_mipstart": 0},
)
require(
    "pyomo.contrib.solver.solvers.scip.scip_persistent:ScipPersistent",
    {"_create_solver_model": 2, "_clear": 0, "_add_param": 1, "_update_parameters": 1},
)

from pyomo.common.collections import ComponentMap, ComponentSet
from pyomo.common.errors import PyomoException
from pyomo.contrib.observer.model_observer import Reason
from pyomo.contrib.solver.common.base import LegacySolverWrapper
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.solvers.scip.base import scip
from pyomo.contrib.solver.solvers.scip.scip_direct import ScipDirect
from pyomo.contrib.solver.solvers.scip.scip_persistent import ScipPersistent

__all__ = ["HeurSched", "HeurSchedPersistent"]


class HeurSched(Adapter, ScipDirect):
    """Pyomo's `scip_direct` with heursched attached. It takes that solver's options, and `attach`'s keywords.

    Attributes:
        scheduler: That of the last solve, or `None` before the first.

    Raises:
        InputError: For a goal or schedule that cannot be used.
    """

    _variables_added = 0
    _obj_con: Any
    _objective: Any

    def __getstate__(self) -> dict[str, Any]:
        """The arguments. All else of Pyomo's solver refers to the last model."""
        options = {name: item for name, item in self.config.value().items() if name in self.CONFIG}
        if options["tee"] == [sys.stdout]:
            options["tee"] = True
        return options | self._keywords

    def __setstate__(self, arguments: dict[str, Any]) -> None:
        type(self).__init__(self, **arguments)

    def solve(self, model: Any, **options: Any) -> Any:
        """Solve a Pyomo model, and return Pyomo's results."""
        with _warnings_shown_afterwards():
            return super().solve(model, **options)

    def _create_solver_model(self, model: Any, config: Any) -> Any:
        created = super()._create_solver_model(model, config)
        start = self._start() if config.warmstart_discrete_vars else ()
        self._prepare(created[0], start, config.threads)
        return created

    def _prepare(self, model: Any, start: Start, threads: int | None) -> None:
        variables = self._pyomo_var_to_solver_var_map

        def names() -> dict[str, str]:
            # Only the variable of a nonlinear objective is not the user's. SCIP's name for it may be one of theirs.
            own = {} if self._obj_var is None else {self._obj_var.name: "__objective"}
            return own | {theirs.name: ours.name for ours, theirs in variables.items()}

        self._attach(model, names, start, threads)

    def _start(self) -> Start:
        start = [(theirs, ours.value) for ours, theirs in self._pyomo_var_to_solver_var_map.items()]
        if self._obj_con is not None and all(value is not None for _, value in start):
            with suppress(ArithmeticError, ValueError, TypeError):  # the objective is not defined at this start
                start.append((self._obj_var, float(self._objective())))
        return start

    def _mipstart(self) -> None:
        """SCIP has the start already. Pyomo's own way fails on a variable without a value."""

    def _add_var(self, variable: Any) -> Any:
        # SCIP would name it by the count of variables, which repeats once one is removed.
        self._variables_added += 1
        lower, upper = self._scip_lb_ub_from_var(variable)
        kind = self._scip_vtype_from_var(variable)
        added = self._solver_model.addVar(f"v{self._variables_added}", kind, lower, upper)
        self._pyomo_var_to_solver_var_map[variable] = added
        return added

    def _add_constraint(self, constraint: Any) -> None:
        row = self._expr_visitor.walk_expression(constraint.expr)
        if isinstance(row, bool | np.bool_):  # it compares parameters alone
            row = scip.Expr() <= (0 if constraint.expr() else -1)
        self._pyomo_con_to_solver_con_map[constraint] = self._solver_model.addCons(row)

    def _set_objective(self, objective: Any) -> None:
        """Give SCIP a linear objective as it is.

        Pyomo would add a variable and a row for it. Heuristics would see no costs, and no remembered value of that
        variable would fit once a price has changed.
        """
        costs = scip.Expr() + (0 if objective is None else self._expr_visitor.walk_expression(objective.expr))
        if not isinstance(costs, scip.Expr) or costs.degree() > 1:
            super()._set_objective(objective)
            return
        if self._obj_con is not None:
            self._solver_model.delCons(self._obj_con)
            self._obj_con = None
        is_minimised = objective is None or objective.is_minimizing()
        self._solver_model.setObjective(costs, "minimize" if is_minimised else "maximize")
        self._objective = objective


class HeurSchedPersistent(HeurSched, ScipPersistent):
    """As `HeurSched`, but for Pyomo's `scip_persistent`, which updates SCIP's model from one solve to the next."""

    def solve(self, model: Any, **options: Any) -> Any:
        """Solve a Pyomo model, and return Pyomo's results."""
        try:
            return super().solve(model, **options)
        except PyomoException:
            self._needs_reopt = True  # or else a solve that has stopped at a limit could not be updated
            raise
        except BaseException:
            # A solve that an error in a callback has stopped cannot go on, so the next one must start afresh.
            if self.scip_model is not None:
                self.scip_model.freeTransform()
            raise

    def _prepare(self, model: Any, start: Start, threads: int | None) -> None:
        if model is not self.scip_model:
            try:
                super()._prepare(model, start, threads)
            except BaseException:
                self._clear()  # the model may be half attached, so the next solve must build another
                raise
            return
        assert self.scheduler is not None
        if (values := values_of(model, start)) is not None:
            self._invalidate_last_results()
            model.freeTransform()
            # SCIP never forgets a partial start, and fails once it has this many.
            model.setParam("limits/maxorigsol", model.getParam("limits/maxorigsol") + 1)
            give_start(model, values)
        if model.getStageName() == "PROBLEM":
            self.scheduler.solver.advice = Advice(model, self._memory(model, values))

    def _memory(self, model: Any, start: Reals | None) -> Memory:
        """Even an empty one gives `recall` its place in the schedule, for the start of a later solve."""
        memory = super()._memory(model, start)
        return Memory() if memory is None else memory

    def _add_param(self, parameter: Any) -> float:
        """A mutable parameter stays a number. As Pyomo's fixed variable, it would make `price * x` nonlinear."""
        return float(parameter.value)

    def _update_parameters(self, parameters: Any) -> None:
        """Translate anew whatever holds a parameter that has changed."""
        changed = [item for item, reason in parameters.items() if not reason & (Reason.added | Reason.removed)]
        detector = self._change_detector
        variables, rows, objectives = ComponentSet(), ComponentSet(), ComponentSet()
        for parameter in changed:
            variables.update(detector.get_variables_impacted_by_param(parameter))
            rows.update(detector.get_constraints_impacted_by_param(parameter))
            objectives.update(detector.get_objectives_impacted_by_param(parameter))
        if variables:
            self._update_vars_for_real(list(variables))
        self._update_constraints(dict.fromkeys(rows, Reason.expr))
        self._update_objectives(ComponentMap((objective, Reason.expr) for objective in objectives))


class _Legacy(LegacySolverWrapper):
    """Raises a refusal of the keywords at the solver's first use.

    The factory of `pyomo.environ` only logs what a constructor raises, and returns a solver that is "unavailable".
    """

    _refusal: Exception | None = None

    def _check_keywords(self) -> None:
        try:
            super()._check_keywords()
        except Exception as error:  # noqa: BLE001
            self._refusal = error

    def available(self, exception_flag: bool = True) -> bool:
        """Whether the solver can be used."""
        if self._refusal and exception_flag:
            raise self._refusal
        return not self._refusal and super().available(exception_flag)

    def warm_start_capable(self) -> bool:
        """`solve` takes `warmstart=True`, as with Pyomo's solvers for CBC, CPLEX and Gurobi."""
        return True

    def solve(self, *arguments: Any, warmstart: bool | None = None, **options: Any) -> Any:
        """Solve a Pyomo model, and return Pyomo's legacy results."""
        if self._refusal:
            raise self._refusal
        usual = self.config.warmstart_discrete_vars
        warmstart = options.pop("warmstart_discrete_vars", warmstart)
        self.config.warmstart_discrete_vars = usual if warmstart is None else warmstart
        try:
            return super().solve(*arguments, **options)
        finally:
            self.config.warmstart_discrete_vars = usual


class _LegacyDirect(_Legacy, HeurSched):
    pass


class _LegacyPersistent(_Legacy, HeurSchedPersistent):
    pass


@contextmanager
def _warnings_shown_afterwards() -> Iterator[None]:
    """Hold warnings back. During a solve Pyomo turns stderr into the solver's log, where nobody would see them."""
    held: list[tuple[Any, ...]] = []
    show = warnings.showwarning
    warnings.showwarning = lambda *warning: held.append(warning)
    try:
        yield
    finally:
        warnings.showwarning = show
        for warning in held:
            show(*warning)


SolverFactory.register("heursched", doc="SCIP with heursched")(HeurSched, _LegacyDirect)
SolverFactory.register("heursched_persistent", doc="Persistent SCIP with heursched")(
    HeurSchedPersistent, _LegacyPersistent
)
