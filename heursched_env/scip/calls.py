"""One call of one heuristic at the current point of a solve, the same way in shadow mode and live."""

from collections.abc import Callable, Iterable
from typing import TypeVar

import pyscipopt
from pyscipopt import SCIP_STAGE

from heursched_env import heuristics as registry
from heursched_env.choosing.protocol import Call
from heursched_env.errors import InputError, describe
from heursched_env.heuristics.registry import runner
from heursched_env.scip import kernels
from heursched_env.scip.bindings import capi
from heursched_env.scip.bindings.callbacks import reported, users_error
from heursched_env.scip.bindings.capi import api
from heursched_env.scip.heuristics.base import Attempt, Heuristic
from heursched_env.scip.solver import Solver

__all__ = ["Call", "Caller"]

Result = TypeVar("Result")
_BUILT_IN = {item.name for item in registry.BUILT_IN}


class Caller:
    """Calls heuristics on a model. Make it before the solve, and use it in the `heurexec` of your own plugin.

    A built-in heuristic that fails is dropped for the rest of the solve, with a `HeuristicWarning`.

    Args:
        model: A model that is not being solved yet.
        heuristics: Those that will be called. They are checked and compiled now, outside the solve's clock.

    Attributes:
        solver: The solve, as the heuristics see it.
        dropped: The built-in heuristics that have failed in the current solve, each with its exception.
    """

    def __init__(self, model: pyscipopt.Model, heuristics: Iterable[str] = ()) -> None:
        if model.getStage() not in (SCIP_STAGE.INIT, SCIP_STAGE.PROBLEM):
            raise InputError("attach before the solve starts, or call model.freeTransform() first")
        self.solver = Solver(model)
        self.scip = self.solver.scip
        self.dropped: dict[str, Exception] = {}
        self._heuristics: dict[str, Heuristic] = {}
        self._prepared: set[str] = set()
        self._solve = 0
        self.prepare(heuristics)

    def prepare(self, heuristics: Iterable[str], *, lazily: bool = False) -> None:
        """Check that these heuristics exist, and compile what they need.

        With `lazily`, a built-in one is set up only at its first call, so a solve that needs none pays nothing.
        """
        unlinked = False
        for name in dict.fromkeys(heuristics):
            descriptor = registry.find(name)
            if descriptor.scip_plugin:
                if not api().findHeur(self.scip, descriptor.name.encode()):
                    raise InputError(f"this model has no heuristic {name!r}; it needs SCIP's default plugins")
            elif lazily and descriptor.name in _BUILT_IN:
                unlinked = True
            else:
                self._guarded(name, self._prepare, None)
        if unlinked:
            kernels.build()

    def _prepare(self, name: str) -> None:
        if name not in self._prepared:
            runner(name).prepare(self.solver)
            self._prepared.add(name)

    def has_open_lp(self) -> bool:
        """Whether the node has an optimal LP solution with fractional variables that beats the incumbent."""
        return self.solver.has_open_lp()

    def can_run(self, name: str) -> bool:
        """Whether the heuristic has what it needs now. A built-in one needs a problem that suits it."""
        self._notice_new_solve()
        descriptor = registry.find(name)
        is_own = descriptor.name in _BUILT_IN and not descriptor.scip_plugin
        has_lp = self.solver.has_relaxed_solution if is_own else self.has_open_lp
        return (
            descriptor.name not in self.dropped
            and api().getStage(self.scip) in (SCIP_STAGE.PRESOLVING, SCIP_STAGE.SOLVING)
            and (registry.INCUMBENT not in descriptor.needs or bool(api().getBestSol(self.scip)))
            and (registry.LP not in descriptor.needs or has_lp())
            and (descriptor.name not in _BUILT_IN or self.solver.suits_heuristics())
            and (
                registry.MEMORY not in descriptor.needs or self._guarded(name, lambda _: self.solver.has_past(), False)
            )
            and self._guarded(name, lambda name: self.heuristic(name).can_run(), False)
        )

    def call(
        self, name: str, limit: int | None, *, work: float | None = None, fixed_size: bool = False, soft: bool = False
    ) -> Call:
        """Run a heuristic once, if it can run, and say what it did.

        Args:
            name: A heuristic or a variant, such as `fracdiving` or `graph@0.3`.
            limit: The most iterations; `None` sets no limit.
            work: If given, the call also ends after about this much work.
            fixed_size: Keep a size as it is. Otherwise it adapts from call to call.
            soft: Run a diver as the paper's authors do; see `Request`.
        """
        solver = self.solver
        model = solver.model
        solving = api().getStage(self.scip) == SCIP_STAGE.SOLVING
        where = (name, limit, model.getNTotalNodes(), model.getDepth() if solving else 0)
        before = solver.best_value()
        if limit == 0 or not self.can_run(name):
            return Call(*where, before=before, after=before)
        earlier = model.getNBestSolsFound() - solver.taken_at_pauses
        self._guarded(name, self._prepare, None)
        heuristic = self.heuristic(name)
        attempt = Attempt(solver, limit, work, heuristic.size, soft)
        if heuristic.name not in self.dropped:
            self._guarded(name, lambda _: heuristic.run(attempt), None)
        if heuristic.name in self.dropped:
            attempt.ran = False
        elif not fixed_size:
            heuristic.resize(attempt)
        incumbents = max(0, model.getNBestSolsFound() - solver.taken_at_pauses - earlier)
        return Call(
            *where,
            ran=attempt.ran,
            iterations=max(int(attempt.ran), attempt.iterations),
            lp_iterations=attempt.lp_iterations,
            seconds=attempt.seconds,
            trail=tuple(attempt.trail),
            incumbents=incumbents,
            work=attempt.work_done,
            effort=attempt.work_done / solver.prices.iteration if attempt.effort is None else attempt.effort,
            size=attempt.size,
            before=before,
            after=solver.best_value() if incumbents or solver.at_pauses is None else before,
        )

    def heuristic(self, name: str) -> Heuristic:
        """The object that runs a heuristic or variant in the current solve."""
        self._notice_new_solve()
        if name not in self._heuristics:
            self._heuristics[name] = runner(name)(self.solver, name)
        return self._heuristics[name]

    def _notice_new_solve(self) -> None:
        if self._solve != self.solver.hooks.solves:
            self._solve = self.solver.hooks.solves
            self._heuristics.clear()
            self.dropped.clear()

    def _guarded(self, name: str, action: Callable[[str], Result], otherwise: Result) -> Result:
        """The result of `action(name)`. If a built-in heuristic fails in it, drop that and return `otherwise`."""
        base = registry.split_variant(name)[0]
        if base not in _BUILT_IN:
            return action(name)
        was_diving = capi.is_diving(self.scip)
        reported.error = None
        reported.listening = True
        try:
            return action(name)
        except Exception as error:
            users = users_error(error, reported.error)
            if users is error:
                raise
            if users is not None:
                raise users from None
            self.dropped[base] = error.with_traceback(None)  # the frames would keep its arrays alive
        finally:
            reported.listening = False
            reported.error = None
            if not was_diving:
                capi.stop_diving(self.scip)
        self.solver.warn(f"heursched dropped the heuristic {base} for this solve: {describe(self.dropped[base])}")
        return otherwise
