"""A running solve, as heuristics see it."""

import math
import warnings
import weakref
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
import pyscipopt
from numpy.typing import ArrayLike
from pyscipopt import SCIP_LPSOLSTAT, SCIP_STAGE

from heursched_env.errors import HeuristicWarning, InputError
from heursched_env.heuristics.registry import has_loaded_any
from heursched_env.jobs import resident
from heursched_env.scip.bindings import capi
from heursched_env.scip.bindings.capi import Pointer, api
from heursched_env.scip.bindings.hooks import NAME, hooks_of
from heursched_env.scip.bindings.plugins import runs_before_the_search, users_plugins
from heursched_env.scip.memory.advice import Advice, Past
from heursched_env.scip.problem.door import Door
from heursched_env.scip.problem.extraction import Extract, extract, extract_original, global_bounds, solution_values
from heursched_env.scip.problem.features import features_of
from heursched_env.scip.problem.matrix import Matrix, Reals
from heursched_env.scip.problem.models import sign_of
from heursched_env.scip.work import Prices

Shared = TypeVar("Shared")
# What a `Matrix` takes.
NONZERO_BYTES = 32
LINE_BYTES = 48
NO_MEMORY_LIMIT = 2**42  # megabytes; SCIP's default is just below twice this


class Solver:
    """The problem, its LP solution and its incumbent as arrays, and a way to hand in solutions.

    All arrays are over the variables of `matrix`. That is SCIP's transformed problem, so it is a minimisation, and it
    is replaced by a smaller one after presolve and after each restart.

    Attributes:
        model: The PySCIPOpt model.
        scip: Its C pointer.
        door: Where all solutions enter.
        advice: The memory that was attached, if any.
        is_in_first_lp: Whether SCIP has paused in its first LP, since that takes long.
        has_engines: Whether the engines that are installed may run.
        at_pauses: Called whenever a heuristic asks `stopped` outside a dive. It says whether it has taken a
            solution from another core, and `taken_at_pauses` counts those.
        bytes_elsewhere: The memory that those cores hold.
    """

    def __init__(self, model: pyscipopt.Model) -> None:
        self.scip = capi.pointer(model)
        self.model = weakref.proxy(model)
        self.door = Door(model)
        self.advice: Advice | None = None
        self.is_in_first_lp = False
        self.has_engines = True
        self.at_pauses: Callable[[], bool] | None = None
        self.taken_at_pauses = 0
        self.bytes_elsewhere = 0.0
        self.hooks = hooks_of(self.scip)
        self._owner = weakref.ref(model)
        self._version: tuple[int, ...] = ()
        self._extract: Extract | None = None
        self._prices: Prices | None = None
        self._suits: bool | None = None
        self._relaxed: Reals | None = None
        self._is_rough = False
        self._bound = (0, -math.inf)
        self._solve_with_big_ms: int | None = None
        self._shared: dict[Any, Any] = {}
        self._warned: set[tuple[int, str]] = set()

    @property
    def matrix(self) -> Matrix:
        """The problem. It is the same object for as long as its variables stay the same."""
        return self.extract.matrix

    @property
    def extract(self) -> Extract:
        """The matrix with SCIP's pointers."""
        self._forget_if_changed()
        self._extract = self._extract or extract(self.scip, self.model.infinity())
        return self._extract

    @property
    def prices(self) -> Prices:
        """What the steps of a solve cost on the problem as it stands."""
        self._forget_if_changed()
        self._prices = self._prices or Prices.at(self.scip)
        return self._prices

    def features(self) -> list[float]:
        """Those of the problem as it was given. Before presolve, they share the matrix with the heuristics."""
        c = api()
        is_as_given = c.getStage(self.scip) == SCIP_STAGE.PRESOLVING and c.getNRuns(self.scip) == 1
        return features_of(self.matrix if is_as_given else extract_original(self.scip, self.model.infinity()).matrix)

    def bounds(self) -> tuple[Reals, Reals]:
        """The bounds as they stand now, in new arrays. Those of `matrix` are the ones that it was made with."""
        return global_bounds(self.extract.variables, self.model.infinity())

    def _forget_if_changed(self) -> None:
        c = api()
        scip = self.scip
        # A pricer may replace variables. Otherwise their total only grows by negations, which change nothing here.
        created = c.getNTotalVars(scip) if c.getNActivePricers(scip) else 0
        version = (self.hooks.solves, c.getNRuns(scip), c.getStage(scip), c.getNVars(scip), created)
        if version != self._version:
            self._version = version
            self._extract = None
            self._prices = None
            self._suits = None
            self._relaxed = None

    def has_matrix(self) -> bool:
        """Whether `matrix` has been made already for the problem as it stands."""
        self._forget_if_changed()
        return self._extract is not None

    def shared(self, kind: Callable[[], Shared]) -> Shared:
        """One object of this class that all heuristics of the model share."""
        if kind not in self._shared:
            self._shared[kind] = kind()
        found: Shared = self._shared[kind]
        return found

    def suits_heuristics(self) -> bool:
        """Whether the built-in heuristics may run.

        If no integer variable is free, the LP solves the problem, and gives its duals. With disjunctions, SCIP 10 may
        lose the optimum at a restart, and an early incumbent can bring that about.
        """
        self._forget_if_changed()
        if self._suits is None:
            self._suits = capi.has_discrete_choice(self.scip) and not capi.has_constraints(self.scip, b"disjunction")
        return self._suits

    def has_users_plugins(self) -> bool:
        """Whether SCIP runs code of the user's, which could change the problem."""
        return bool(users_plugins(self._owner()))

    def is_too_early(self) -> bool:
        """Whether the user may still add constraints before the search begins.

        SCIP never checks a solution again, so one that is found now could break them and still be called optimal.
        """
        if api().getStage(self.scip) == SCIP_STAGE.SOLVING:
            return False
        return capi.only_presolves(self.scip) or any(map(runs_before_the_search, users_plugins(self._owner())))

    def has_past(self) -> bool:
        """Whether there is a memory, and its solutions mean something in this problem."""
        return self.advice is not None and self.advice.means_something(self.hooks.solves)

    def past(self) -> Past:
        """The memory's nearest solutions, over the variables of `matrix`. It needs `has_past`."""
        assert self.advice is not None
        return self.advice.past(self.hooks.solves, self.extract)

    def has_open_lp(self) -> bool:
        """Whether the node has an optimal LP solution with fractional variables that beats the incumbent."""
        c = api()
        return bool(
            c.getStage(self.scip) == SCIP_STAGE.SOLVING
            and c.hasCurrentNodeLP(self.scip)
            and self.model.getLPSolstat() == SCIP_LPSOLSTAT.OPTIMAL
            and self.model.isLT(self.model.getLPObjVal(), c.getCutoffbound(self.scip))
            and c.getNLPBranchCands(self.scip) > 0
        )

    def lp_solution(self) -> Reals | None:
        """The LP solution of the current node; `None` unless `has_open_lp`."""
        return self._values(None) if self.has_open_lp() else None

    def has_relaxed_solution(self) -> bool:
        """Whether `relaxed_solution` would give one."""
        self._forget_if_changed()
        return self._relaxed is not None or self.has_open_lp()

    def has_only_rough_solution(self) -> bool:
        """Whether `relaxed_solution` would give a point that only comes near an optimum."""
        return self.has_relaxed_solution() and self._is_rough and not self.has_open_lp()

    def relaxed_solution(self) -> Reals | None:
        """`lp_solution`, or where SCIP has none, the one that a heuristic has kept."""
        self._forget_if_changed()
        return self._values(None) if self.has_open_lp() else self._relaxed

    def keep_relaxed_solution(self, values: Reals, is_optimal: bool = True) -> None:
        """Keep an optimum of the LP relaxation of `matrix`, or a point that comes near one."""
        objective = api().retransformObj(self.scip, float(self.matrix.objective @ values))
        self._relaxed = values
        self._is_rough = not is_optimal
        if is_optimal:
            self._bound = (self.hooks.solves, self.signed(objective))

    @property
    def has_big_ms(self) -> bool:
        """Whether `note_big_ms` was called in this solve."""
        return self._solve_with_big_ms == self.hooks.solves

    def note_big_ms(self) -> None:
        """Say that scaled slopes have given a better solution, so the LP relaxation is weak."""
        self._solve_with_big_ms = self.hooks.solves

    def bound(self) -> float:
        """The dual bound as `signed` gives it, or the value of the relaxed solution that was kept if that is higher."""
        solve, kept = self._bound
        return max(self.signed(self.model.getDualbound()), kept if solve == self.hooks.solves else -math.inf)

    def incumbent(self) -> Reals | None:
        """The best solution so far; `None` if there is none."""
        best = api().getBestSol(self.scip)
        return self._values(best) if best else None

    def _values(self, solution: Pointer | None) -> Reals:
        return solution_values(self.scip, solution, self.extract.variables)

    @property
    def cutoff(self) -> float:
        """The value of `matrix.objective` · x that a solution must stay below to be a new incumbent."""
        value = api().getUpperbound(self.scip)
        return math.inf if self.model.isInfinity(value) else float(value - 1e-9 * max(1.0, abs(value)))

    def signed(self, objective: float) -> float:
        """An objective value of the user's problem, negated for a maximisation, with SCIP's infinity as inf."""
        value = math.copysign(math.inf, objective) if self.model.isInfinity(abs(objective)) else objective
        return sign_of(self.model) * value

    def best_value(self) -> float:
        """The incumbent's objective, as `signed` gives it; inf if there is none."""
        best = api().getBestSol(self.scip)
        return self.signed(api().getSolOrigObj(self.scip, best)) if best else math.inf

    def stopped(self) -> bool:
        """Whether the solve has been interrupted or has reached a limit."""
        if self.at_pauses is not None and not capi.is_diving(self.scip):
            self.taken_at_pauses += self.at_pauses()
        return bool(api().isStopped(self.scip))

    def seconds_left(self) -> float:
        """What `limits/time` leaves."""
        return float(max(0.0, self.model.getParam("limits/time") - self.model.getSolvingTime()))

    def memory_left(self) -> float:
        """The bytes that `limits/memory` leaves for a heuristic, beside SCIP, the matrix and any workers."""
        return float(self.model.getParam("limits/memory") * 2**20 - self.memory_used() - self.bytes_elsewhere)

    def memory_used(self) -> float:
        """The bytes of SCIP and the matrix."""
        c = api()
        return float(
            c.getMemUsed(self.scip) + c.getMemExternEstim(self.scip) + self.bytes_per(NONZERO_BYTES, LINE_BYTES)
        )

    def can_fork(self) -> bool:
        """Whether a worker or an engine may start as a fork."""
        # What a fork shares with this process cannot be counted against a limit, and a user's heuristic may need files.
        return self.model.getParam("limits/memory") >= NO_MEMORY_LIMIT and not has_loaded_any() and resident.can_fork()

    def bytes_per(self, nonzero: float, line: float) -> float:
        """The size of something that takes so many bytes per nonzero, and per variable or constraint."""
        c = api()
        return float(nonzero * c.getNNZs(self.scip) + line * (c.getNVars(self.scip) + c.getNConss(self.scip)))

    def warn(self, message: str) -> None:
        """Give a `HeuristicWarning`, once per solve."""
        if (self.hooks.solves, message) not in self._warned:
            self._warned = {item for item in self._warned if item[0] == self.hooks.solves}
            self._warned.add((self.hooks.solves, message))
            warnings.warn(message, HeuristicWarning, stacklevel=2)

    def finder(self) -> Pointer:
        """The heuristic that solutions are credited to. SCIP prints its name without a check, so there must be one."""
        c = api()
        return int(c.findHeur(self.scip, NAME) or c.findHeur(self.scip, b"trysol") or c.getHeurs(self.scip)[0])

    def try_solution(self, values: ArrayLike) -> float | None:
        """Hand SCIP a solution. Return its objective if it is feasible and SCIP keeps it."""
        variables = self.extract.variables
        array = np.ascontiguousarray(values, np.float64)
        if array.shape != variables.shape or not np.isfinite(array).all():
            raise InputError(f"a solution must be {len(variables)} finite numbers, one per variable of solver.matrix")
        return self.door.submit(variables, array, self.finder())
