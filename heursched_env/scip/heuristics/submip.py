"""The sub-MIP runner that all neighbourhoods share."""

import math
from typing import NamedTuple

import numpy as np
import pyscipopt
from pyscipopt import SCIP_LPSOLSTAT, SCIP_PARAMSETTING, SCIP_STAGE

from heursched_env.scip.bindings import capi, hooks
from heursched_env.scip.bindings.capi import Pointer, api
from heursched_env.scip.heuristics import building
from heursched_env.scip.heuristics.base import Attempt
from heursched_env.scip.problem import reduction
from heursched_env.scip.problem.extraction import solution_values
from heursched_env.scip.problem.matrix import Flags, Indices, Matrix, Reals
from heursched_env.scip.solver import Solver
from heursched_env.scip.work import Prices, affordable, lp_work

START_UP = 2e-3  # the work of starting and ending a solve of any size
SETUP_SWEEPS = 2  # building, presolving and freeing a sub-MIP, in sweeps of it
REDUCTION_SWEEPS = 0.15  # choosing and shrinking it, in sweeps of the main problem
# A call with no cap of its own may do this much work, and this much more per node. Both grow where its set-up alone
# takes longer. A cap that depended on the node limit would make a call with a lower limit take another path.
BASE_WORK = 0.3
WORK_PER_NODE = 0.01
# SCIP has a limit of its own for the first LP. That one may overrun the cap, since the call is lost without it.
FIRST_LP_CAPS = 2.0
# SCIP's presolving of cumulative constraints can go on for ever, and does no work that would show.
PRESOLVE_ROUNDS = 50
# What a sub-MIP takes per nonzero, and per variable or row.
NONZERO_BYTES = 250
LINE_BYTES = 2500

_PARAMETERS = {
    "misc/catchctrlc": False,
    "misc/usesymmetry": 0,
    "misc/usevartable": False,
    "misc/useconstable": False,
    "misc/usesmalltables": True,
    "misc/transorigsols": False,
    "misc/transsolsorig": False,
    "misc/calcintegral": False,
    "timing/statistictiming": False,
    "presolving/maxrestarts": 0,
    "estimation/restarts/restartpolicy": "n",
    "branching/pscost/priority": 10**8,
    "separating/maxrounds": 0,
    # Without flow covers and MIR cuts, the LP says little where a big M ties a flow to a decision.
    "separating/aggregation/freq": 0,
    "separating/flowcover/freq": 0,
    "separating/cmir/freq": 0,
    "nodeselection/estimate/stdpriority": 10**8,
    "limits/maxsol": 5,
    "lp/checkdualfeas": False,
}

_PLAIN = {"conflict/enable": False, "branching/inference/priority": 1000, "separating/maxroundsroot": 0}
# Ways to search a sub-MIP: by the LP alone; by what fixings imply, for rare solutions; with cuts, for a weak LP.
STYLES = (
    _PLAIN,
    _PLAIN | {"conflict/enable": True, "branching/inference/priority": 2 * 10**8},
    _PLAIN | {"separating/maxroundsroot": 5},
)
BY_INFERENCE = 1


class Remainder(NamedTuple):
    """What is left of the main problem in a neighbourhood. All arrays are over the whole problem.

    Attributes:
        kept: The variables that are free. `point` has the values of the others, and 0 for these.
        rows: The rows that can still be violated.
        target: What the free variables' share of the objective has to stay below.
    """

    lower: Reals
    upper: Reals
    kept: Flags
    rows: Flags
    point: Reals
    target: float


def remainder(solver: Solver, attempt: Attempt, fixed: Flags, values: Reals) -> Remainder | None:
    """Fix these variables at these values, and what follows from that. `None` if no search is needed or fits."""
    matrix = solver.matrix
    lower, upper = solver.bounds()
    # SCIP may have cut a value off since, for instance because no better solution has it.
    fixed = fixed & (lower <= values) & (values <= upper)
    lower[fixed] = upper[fixed] = values[fixed]
    feasible, rows = reduction.reduce(matrix, lower, upper)
    attempt.iterations = 1
    attempt.work = REDUCTION_SWEEPS * solver.prices.sweep + 1e-4
    attempt.exhausted = True
    if not feasible:
        return None
    kept = (lower < upper) | (not matrix.complete)
    point = np.where(kept, 0.0, lower)
    target = solver.cutoff - float(matrix.objective @ point)
    if not kept.any():
        if target > 0:
            attempt.submit(point)
        return None
    if _bytes(matrix, kept, rows) > solver.memory_left():
        attempt.exhausted = False
        return None
    return Remainder(lower, upper, kept, rows, point, target)


class SubMip:
    """A second SCIP, which is given one small problem after another. Making it once saves loading its plugins."""

    def __init__(self) -> None:
        self._start()

    def _start(self) -> None:
        self._model = pyscipopt.Model()
        self._model.hideOutput()
        self._scip = capi.pointer(self._model)
        self._model.setPresolve(SCIP_PARAMSETTING.FAST)
        self._model.setSeparating(SCIP_PARAMSETTING.FAST)
        self._model.setHeuristics(SCIP_PARAMSETTING.FAST)
        api().setSubscipsOff(self._scip, True)
        self._model.setParams(_PARAMETERS)
        hooks.follow(self._scip)

    def search(self, solver: Solver, attempt: Attempt, rest: Remainder, seed: int, style: int) -> None:
        """Solve what is left of the main problem, and submit each improvement at once."""
        c = api()
        self._model.setParams(STYLES[style] | {"presolving/maxrounds": _presolve_rounds(solver.scip)})
        if capi.has_constraints(solver.scip, b"cumulative"):  # their propagation can go on for ever in this heuristic
            self._model.setParam("heuristics/shiftandpropagate/freq", -1)
        c.createProbBasic(self._scip, b"")
        try:
            variables = building.build(
                solver.scip, self._scip, solver.extract, rest.lower, rest.upper, rest.kept, rest.rows
            )
            if math.isfinite(rest.target):
                c.setObjlimit(self._scip, rest.target - _margin(solver.cutoff))
            self._solve(_Search(solver, attempt, rest.point, rest.kept, variables), seed)
        except capi.ScipError as error:
            # SCIP may crash if it is used or even freed after an error, so this one is left as it is.
            self._model.to_ptr(True)
            self._start()
            attempt.exhausted = False
            if error.code != capi.LPERROR:  # numerical trouble in one sub-MIP says nothing about the next
                raise
        except BaseException:
            c.freeProb(self._scip)
            raise
        else:
            c.freeProb(self._scip)

    def _solve(self, search: "_Search", seed: int) -> None:
        main = search.solver.model
        attempt = search.attempt
        self._model.setParams(
            {
                "limits/totalnodes": attempt.limit or -1,
                "limits/time": search.solver.seconds_left(),
                "limits/memory": max(0.0, search.solver.memory_left() / 2**20),
                "timing/clocktype": main.getParam("timing/clocktype"),
                "numerics/feastol": main.getParam("numerics/feastol"),
                "randomization/randomseedshift": seed,
            }
        )
        with hooks.watching(search):
            api().solve(self._scip)
        search.count(self._scip)
        attempt.exhausted = self._model.getStatus() in ("optimal", "infeasible")


class _Search(hooks.Watcher):
    """Hands a sub-MIP's solutions to the main problem, counts its work, and stops it."""

    def __init__(self, solver: Solver, attempt: Attempt, point: Reals, kept: Flags, variables: Indices) -> None:
        self.solver = solver
        self.attempt = attempt
        self._point = point
        self._kept = kept
        self._variables = variables
        self._setup = attempt.work + START_UP
        self._prices: Prices | None = None
        self._scale = 1.0
        self._rounds = 0
        self._taken = solver.taken_at_pauses
        self._last = None if solver.at_pauses is None else solver.incumbent()

    def sub_mip_starts(self, sub: Pointer) -> None:
        """Charge the set-up, and keep any single LP from outlasting the cap, since nothing can interrupt one."""
        prices = Prices.at(sub)
        self._setup += SETUP_SWEEPS * prices.sweep
        self._scale = max(1.0, SETUP_SWEEPS * prices.sweep / BASE_WORK)
        lines = api().getNVars(sub) + api().getNConss(sub)
        usual = (self.attempt.max_work or self._scale * BASE_WORK) / prices.iteration
        for name, caps in ((b"lp/iterlim", 1.0), (b"lp/rootiterlim", FIRST_LP_CAPS)):
            api().setLongintParam(sub, name, int(affordable(caps * usual, lines)) + 100)

    def solution(self, scip: Pointer, solution: Pointer) -> None:
        """Submit the solution if it beats the main problem's incumbent."""
        c = api()
        values = solution_values(scip, solution, self._variables)
        point = self._point.copy()
        point[self._kept] = values
        if np.abs(values).max() < building.INFINITY:
            node = c.getNTotalNodes(scip) or 1
            if (joined := self._joined(point)) is not None:
                self.attempt.offer(joined, node)
            self.attempt.offer(point, node)
            self._last = point

    def _joined(self, point: Reals) -> Reals | None:
        """If another core has moved the incumbent meanwhile, that one with this search's change on top."""
        solver = self.solver
        if solver.taken_at_pauses == self._taken or self._last is None or (incumbent := solver.incumbent()) is None:
            return None
        joined = incumbent + (point - self._last)
        m = solver.matrix
        return joined if ((m.lower - 1e-7 <= joined) & (joined <= m.upper + 1e-7)).all() else None

    def sub_mip_must_stop(self, sub: Pointer) -> bool:
        """Stop with the main solve, or when the work is used up."""
        self.count(sub)
        attempt = self.attempt
        if api().getStage(sub) == SCIP_STAGE.SOLVING and api().getLPSolstat(sub) == SCIP_LPSOLSTAT.ITERLIMIT:
            return True  # one LP has taken it all
        cap = attempt.max_work or self._scale * (BASE_WORK + WORK_PER_NODE * attempt.iterations)
        return attempt.work - self._setup > cap or self.solver.stopped()

    def count(self, sub: Pointer) -> None:
        """Write the costs so far into the attempt."""
        c = api()
        attempt = self.attempt
        attempt.work = self._setup
        if c.getStage(sub) >= SCIP_STAGE.SOLVING and (nodes := c.getNTotalNodes(sub)):
            self._prices = self._prices or Prices.at(sub)
            attempt.iterations = nodes
            attempt.lp_iterations = c.getNLPIterations(sub)
            if nodes == 1 and c.getStage(sub) == SCIP_STAGE.SOLVING:
                self._rounds = c.getNSepaRounds(sub)
            attempt.work += lp_work(sub, self._prices) + self._rounds * self._prices.cuts


def _presolve_rounds(scip: Pointer) -> int:
    """SCIP fails on SOS1 and cardinality constraints once presolving has removed a fixed variable of theirs."""
    return 0 if capi.has_constraints(scip, b"SOS1", b"cardinality") else PRESOLVE_ROUNDS


def _bytes(matrix: Matrix, kept: Flags, rows: Flags) -> float:
    """About how much memory a sub-MIP needs up to its first LP. Until then SCIP hardly looks at its limit."""
    nonzeros = np.diff(matrix.column_start)[kept].sum()
    return float(NONZERO_BYTES * nonzeros + LINE_BYTES * (kept.sum() + rows.sum()))


def _margin(cutoff: float) -> float:
    """The least improvement that is more than the LP solver's tolerance."""
    return 1e-6 * min(max(1.0, abs(cutoff)), 10.0)
