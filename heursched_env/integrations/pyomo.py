"""heursched as a solver of Pyomo: `SolverFactory("heursched", goal="primal").solve(model)`.

Importing this module registers `heursched` and `heursched_persistent`, with both of Pyomo's solver factories.
"""

import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from heursched_env.integrations.adapter import Adapter
from heursched_env.integrations.library import require

require("pyomo.contrib.solver.solvers.scip.scip_direct:ScipDirect", {"_create_solver_model": 2})
require("pyomo.contrib.solver.solvers.scip.scip_persistent:ScipPersistent", {"_create_solver_model": 2, "_clear": 0})

from pyomo.common.errors import PyomoException
from pyomo.contrib.solver.common.base import LegacySolverWrapper
from pyomo.contrib.solver.common.factory import SolverFactory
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

    _attached: Any = None

    def solve(self, model: Any, **options: Any) -> Any:
        """Solve a Pyomo model, and return Pyomo's results."""
        with _warnings_shown_afterwards():
            return super().solve(model, **options)

    def _create_solver_model(self, model: Any, config: Any) -> Any:
        created = super()._create_solver_model(model, config)
        # The persistent solver comes back with the same model, for as long as it can update it.
        if created[0] is not self._attached:
            self._attached = None
            variables = self._pyomo_var_to_solver_var_map
            self._attach(created[0], lambda: {theirs.name: ours.name for ours, theirs in variables.items()})
            self._attached = created[0]
        return created


class HeurSchedPersistent(HeurSched, ScipPersistent):
    """As `HeurSched`, but for Pyomo's `scip_persistent`, which updates SCIP's model from one solve to the next."""

    def solve(self, model: Any, **options: Any) -> Any:
        """Solve a Pyomo model, and return Pyomo's results."""
        try:
            return super().solve(model, **options)
        except PyomoException:
            raise
        except BaseException:
            # A solve that an error in a callback has stopped cannot go on, so the next one must start afresh.
            if self._attached is not None:
                self._attached.freeTransform()
            raise

    def _attach(self, model: Any, names: Callable[[], Mapping[str, str]] = dict) -> None:
        try:
            super()._attach(model, names)
        except BaseException:
            self._clear()  # the model may be half attached, so the next solve must build another
            raise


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

    def solve(self, *arguments: Any, **options: Any) -> Any:
        """Solve a Pyomo model, and return Pyomo's legacy results."""
        if self._refusal:
            raise self._refusal
        return super().solve(*arguments, **options)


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
