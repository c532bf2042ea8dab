"""Keeping presolve and the first LP from starving the heuristics. SCIP calls none within either step.

The first LP can take longer than the whole time limit. So the scheduler runs SCIP's own LP solver on it beforehand, for
so many iterations at a time. SCIP then goes on from the basis that it finds there, and nothing is solved twice.
"""

import ctypes
import math
from collections.abc import Iterator
from typing import Any

import pyscipopt

from heursched_env.control.setting import PARAMETERS
from heursched_env.scip.bindings import capi
from heursched_env.scip.bindings.capi import Pointer, api
from heursched_env.scip.bindings.parameters import is_untouched
from heursched_env.scip.solver import Solver
from heursched_env.scip.work import Meter, affordable, lengthened

# These steps may take so many times as long as presolving is likely to. They are left out where that exceeds the time
# limit, or so many seconds if no proof is asked for.
PRESOLVE_RISK = 50.0
PRESOLVE_PATIENCE = 20.0
# Probing tries each binary variable. Up to so many, and so many nonzeros, it is quick, and may shrink a problem a lot.
QUICK_PROBING = (1000, 500_000)
_PROBING = "propagating/probing/maxprerounds"
# SCIP has read `misc/usesymmetry` by then, and restarts come only after these parameters have their values back.
_SHORT_PRESOLVE = {
    name: value
    for name, value in PARAMETERS["short-presolve"].items()
    if name not in ("misc/usesymmetry", "presolving/maxrestarts")
} | {"propagating/symmetry/maxgenerators": 10}
# A slice of the first LP is at least this much work, and this share of all that SCIP has done.
LEAST_SLICE = 0.15
SLICE_GROWTH = 0.25
# A user who has set one of these has said how the first LP is to be solved.
_OF_THE_LP = ("lp/solvefreq", "lp/iterlim", "lp/rootiterlim", "lp/initalgorithm", "lp/presolving", "lp/scaling")


def shorten_presolve(solver: Solver, is_for_the_proof: bool) -> dict[str, Any]:
    """Switch off the steps that may take too long, unless the user has set them. Return the parameters as they were."""
    model = solver.model
    patience = min(model.getParam("limits/time"), math.inf if is_for_the_proof else PRESOLVE_PATIENCE)
    if PRESOLVE_RISK * solver.prices.presolve <= patience or not solver.suits_heuristics():
        return {}
    binaries, nonzeros = QUICK_PROBING
    probes = model.getNBinVars() <= binaries and api().getNNZs(solver.scip) <= nonzeros
    names = [name for name in _SHORT_PRESOLVE if name != _PROBING or not probes]
    earlier = {name: model.getParam(name) for name in names if is_untouched(solver.scip, name)}
    model.setParams({name: _SHORT_PRESOLVE[name] for name in earlier})
    return earlier


def slices(solver: Solver, meter: Meter) -> Iterator[None]:
    """Before the root node, solve its LP, and pause after each slice but the last."""
    if solver.stopped() or not solver.suits_heuristics() or (lpi := _load_first_lp(solver.model)) is None:
        return
    lines = solver.model.getNVars() + solver.model.getNConss()
    price = solver.prices.iteration
    done = 0
    while not solver.stopped():
        so_far = lengthened(done, lines)
        most = affordable(so_far + max(LEAST_SLICE, SLICE_GROWTH * meter.work()) / price, lines) - done
        iterations, goes_on = _solve_slice(lpi, most, solver.seconds_left())
        done += iterations
        meter.count_iterations(iterations, price * (lengthened(done, lines) - so_far))
        if not goes_on:
            return
        yield


def _load_first_lp(model: pyscipopt.Model) -> Pointer | None:
    """Before the root node, put its LP into SCIP's LP solver, and return that. `None` if it must be left to SCIP."""
    c = api()
    scip = capi.pointer(model)
    if c.getNActivePricers(scip) or not c.hasCurrentNodeLP(scip):
        return None
    if not all(is_untouched(scip, name) for name in _OF_THE_LP):
        return None
    c.constructLP(scip, is_infeasible := ctypes.c_uint())
    if is_infeasible:
        model.cutoffNode(model.getCurrentNode())
        return None
    c.flushLP(scip)
    c.getLPI(scip, lpi := ctypes.c_void_p())
    return lpi.value


def _solve_slice(lpi: Pointer, iterations: float, seconds: float) -> tuple[int, bool]:
    """Go on for at most so long. Return the iterations, and whether it was their limit that ended the slice."""
    c = api()
    # With presolving, a slice would end at a basis of another LP.
    wanted = {capi.LPPAR_LPITLIM: math.ceil(min(iterations, 2**30)), capi.LPPAR_PRESOLVING: 0}
    # SCIP remembers what it has set, so each parameter must get its value back.
    earlier = {key: ctypes.c_int() for key in wanted}
    c.lpiGetRealpar(lpi, capi.LPPAR_LPTILIM, time_limit := ctypes.c_double())
    c.lpiSetRealpar(lpi, capi.LPPAR_LPTILIM, max(1e-3, min(seconds, time_limit.value)))
    for key, value in wanted.items():
        c.lpiGetIntpar(lpi, key, earlier[key])
        c.lpiSetIntpar(lpi, key, value)
    try:
        c.lpiSolveDual(lpi)
        c.lpiGetIterations(lpi, count := ctypes.c_int())
        return count.value, bool(c.lpiIsIterlimExc(lpi))
    except capi.ScipError as error:
        if error.code != capi.LPERROR:  # SCIP has its own remedies for numerical trouble
            raise
        return 0, False
    finally:
        c.lpiSetRealpar(lpi, capi.LPPAR_LPTILIM, time_limit)
        for key, saved in earlier.items():
            c.lpiSetIntpar(lpi, key, saved)
