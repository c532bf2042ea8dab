"""The part of SCIP's C API that PySCIPOpt does not wrap. Raw pointers are made here and nowhere else.

`tools/check_bindings.py` holds every signature, constant and offset of this module against SCIP's headers.
"""

import ctypes as C
import functools
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import pyscipopt

from heursched_env.errors import InputError

SUPPORTED = ("10.0.0", "10.0.1", "10.0.2", "10.0.3", "10.1.0")

OKAY = 1
LPERROR = -6
DIDNOTRUN = 1
DELAYED = 2
CUTOFF = 7
SOLFOUND = 0x18000000
NODESOLVED = 0x700000
PRESOLVEROUND = 0x40000
PROPTIMING_BEFORELP = 1
PROPTIMING_DURINGLPLOOP = 2
VARTYPE_INTEGER = 1
VARTYPE_CONTINUOUS = 3
DIVECONTEXT_SINGLE = 1
DIVECONTEXT_SCHEDULER = 3
OBJSEN_MINIMIZE = 1
PRICING_STEEPQSTART = 5
LPPAR_FROMSCRATCH = 0
LPPAR_SCALING = 2
LPPAR_PRESOLVING = 3
LPPAR_PRICING = 4
LPPAR_LPITLIM = 10
LPPAR_LPTILIM = 11
LPPAR_TIMING = 16

# Byte offsets of the private fields that have no setter. The functions at the end of this module explain each.
HEUR_EXEC = 88
SCIP_STAT = 48
STAT_LASTDIVENODE = 400
STAT_SOLVINGTIME = 840
STAT_MAXDEPTH = 1588
VAR_ROOTSOL = 24
PARAM_NAME = 40
PARAM_CHANGED = 56

Pointer = int
_P, _INT, _BOOL, _LONG, _REAL, _STR = C.c_void_p, C.c_int, C.c_uint, C.c_longlong, C.c_double, C.c_char_p
_OUT = C.POINTER(_P)
_FLAG = C.POINTER(_BOOL)
PluginCallback = C.CFUNCTYPE(_INT, _P, _P)
EventCallback = C.CFUNCTYPE(_INT, _P, _P, _P, _P)
PropCallback = C.CFUNCTYPE(_INT, _P, _P, C.c_uint, C.POINTER(_INT))
HeurCallback = C.PYFUNCTYPE(_INT, _P, _P, C.c_uint, _BOOL, C.POINTER(_INT))
_unwrap = C.PYFUNCTYPE(_P, C.py_object, _STR)(("PyCapsule_GetPointer", C.pythonapi))


class ScipError(RuntimeError):
    """A function of SCIP has failed.

    Attributes:
        code: Its SCIP_RETCODE.
    """

    def __init__(self, function: str, code: int) -> None:
        super().__init__(f"{function} failed with SCIP return code {code}")
        self.code = code


class Clock(C.Structure):
    """The start of SCIP's private `SCIP_CLOCK`."""

    _fields_ = (("data", C.c_long * 2), ("lasttime", _REAL), ("nruns", _INT))


class Retcode(C.c_int):
    """Marks a function whose result is a SCIP_RETCODE, and is checked."""


# Name without the SCIP prefix: result, then arguments.
SIGNATURES: dict[str, tuple[Any, ...]] = {
    "addCons": (Retcode, _P, _P),
    "addVar": (Retcode, _P, _P),
    "blkmem": (_P, _P),
    "boundchgGetBoundtype": (_INT, _P),
    "boundchgGetNewbound": (_REAL, _P),
    "boundchgGetVar": (_P, _P),
    "catchEvent": (Retcode, _P, C.c_uint64, _P, _P, C.POINTER(_INT)),
    "checkSolOrig": (Retcode, _P, _P, _FLAG, _BOOL, _BOOL),
    "consGetHdlr": (_P, _P),
    "consGetLhs": (_REAL, _P, _P, _FLAG),
    "consGetRhs": (_REAL, _P, _P, _FLAG),
    "conshdlrGetNConss": (_INT, _P),
    "consIsChecked": (_BOOL, _P),
    "constructLP": (Retcode, _P, _FLAG),
    "copyConss": (Retcode, _P, _P, _P, _P, _BOOL, _BOOL, _FLAG),
    "createConsBasicLinear": (Retcode, _P, _OUT, _STR, _INT, _P, _P, _REAL, _REAL),
    "createOrigSol": (Retcode, _P, _OUT, _P),
    "createProbBasic": (Retcode, _P, _STR),
    "createSol": (Retcode, _P, _OUT, _P),
    "createVarBasic": (Retcode, _P, _OUT, _STR, _REAL, _REAL, _REAL, _INT),
    "domchgGetBoundchg": (_P, _P, _INT),
    "domchgGetNBoundchgs": (_INT, _P),
    "dropEvent": (Retcode, _P, C.c_uint64, _P, _P, _INT),
    "endDive": (Retcode, _P),
    "endProbing": (Retcode, _P),
    "eventGetSol": (_P, _P),
    "eventGetType": (C.c_uint64, _P),
    "findConshdlr": (_P, _P, _STR),
    "findEventhdlr": (_P, _P, _STR),
    "findHeur": (_P, _P, _STR),
    "findProp": (_P, _P, _STR),
    "findVar": (_P, _P, _STR),
    "fixParam": (Retcode, _P, _STR),
    "flushLP": (Retcode, _P),
    "freeProb": (Retcode, _P),
    "freeSol": (Retcode, _P, _OUT),
    "getBestSol": (_P, _P),
    "getConsNVars": (Retcode, _P, _P, _P, _FLAG),
    "getConss": (_P, _P),
    "getConsVals": (Retcode, _P, _P, _P, _INT, _FLAG),
    "getConsVars": (Retcode, _P, _P, _P, _INT, _FLAG),
    "getCurrentNode": (_P, _P),
    "getCutoffbound": (_REAL, _P),
    "getDeterministicTime": (_REAL, _P),
    "getHeurs": (_OUT, _P),
    "getLastDivenode": (_LONG, _P),
    "getLPI": (Retcode, _P, _OUT),
    "getLPSolstat": (_INT, _P),
    "getMaxDepth": (_INT, _P),
    "getMemExternEstim": (_LONG, _P),
    "getMemUsed": (_LONG, _P),
    "getNActiveBenders": (_INT, _P),
    "getNActivePricers": (_INT, _P),
    "getNBinImplVars": (_INT, _P),
    "getNBinVars": (_INT, _P),
    "getNConss": (_INT, _P),
    "getNDualResolveLPIterations": (_LONG, _P),
    "getNIntImplVars": (_INT, _P),
    "getNIntVars": (_INT, _P),
    "getNLPBranchCands": (_INT, _P),
    "getNLPIterations": (_LONG, _P),
    "getNLPs": (_LONG, _P),
    "getNNZs": (_LONG, _P),
    "getNObjVars": (_INT, _P),
    "getNOrigConss": (_INT, _P),
    "getNOrigVars": (_INT, _P),
    "getNPrimalResolveLPIterations": (_LONG, _P),
    "getNRuns": (_INT, _P),
    "getNSepaRounds": (_INT, _P),
    "getNStrongbranchLPIterations": (_LONG, _P),
    "getNStrongbranchs": (_LONG, _P),
    "getNTotalNodes": (_LONG, _P),
    "getNTotalVars": (_INT, _P),
    "getNVars": (_INT, _P),
    "getOrigConss": (_P, _P),
    "getOrigVars": (_OUT, _P),
    "getParam": (_P, _P, _STR),
    "getProbingDepth": (_INT, _P),
    "getProbvarLinearSum": (Retcode, _P, _P, _P, _P, _INT, _P, _P),
    "getSolOrigObj": (_REAL, _P, _P),
    "getSolVal": (_REAL, _P, _P, _P),
    "getSolVals": (Retcode, _P, _P, _INT, _P, _P),
    "getSolvingTime": (_REAL, _P),
    "getStage": (_INT, _P),
    "getSyncstore": (_P, _P),
    "getTransformedVars": (Retcode, _P, _INT, _P, _P),
    "getUpperbound": (_REAL, _P),
    "getVars": (_P, _P),
    "hasCurrentNodeLP": (_BOOL, _P),
    "hashmapCreate": (Retcode, _OUT, _P, _INT),
    "hashmapFree": (None, _OUT),
    "hashmapInsert": (Retcode, _P, _P, _P),
    "heurGetDivesets": (_OUT, _P),
    "heurGetFreq": (_INT, _P),
    "heurGetMaxdepth": (_INT, _P),
    "heurGetName": (_STR, _P),
    "heurGetNBestSolsFound": (_LONG, _P),
    "heurGetNCalls": (_LONG, _P),
    "heurGetTime": (_REAL, _P),
    "heurGetTimingmask": (C.c_uint, _P),
    "heurSetTimingmask": (None, _P, C.c_uint),
    "includeEventhdlrBasic": (Retcode, _P, _OUT, _STR, _STR, EventCallback, _P),
    "includePropBasic": (Retcode, _P, _OUT, _STR, _STR, _INT, _INT, _BOOL, C.c_uint, PropCallback, _P),
    "inDive": (_BOOL, _P),
    "inProbing": (_BOOL, _P),
    "interruptSolve": (Retcode, _P),
    "isDivesetAvailable": (Retcode, _P, _P, _FLAG),
    "isLPSolBasic": (_BOOL, _P),
    "isParamFixed": (_BOOL, _P, _STR),
    "isStopped": (_BOOL, _P),
    "lpiChgBounds": (Retcode, _P, _INT, _P, _P, _P),
    "lpiChgCoef": (Retcode, _P, _INT, _INT, _REAL),
    "lpiCreate": (Retcode, _OUT, _P, _STR, _INT),
    "lpiFree": (Retcode, _OUT),
    "lpiGetBase": (Retcode, _P, _P, _P),
    "lpiGetIntpar": (Retcode, _P, _INT, C.POINTER(_INT)),
    "lpiGetIterations": (Retcode, _P, C.POINTER(_INT)),
    "lpiGetRealpar": (Retcode, _P, _INT, C.POINTER(_REAL)),
    "lpiGetSol": (Retcode, _P, _P, _P, _P, _P, _P),
    "lpiIsIterlimExc": (_BOOL, _P),
    "lpiIsOptimal": (_BOOL, _P),
    "lpiIsPrimalInfeasible": (_BOOL, _P),
    "lpiIsTimelimExc": (_BOOL, _P),
    "lpiLoadColLP": (Retcode, _P, _INT, _INT, _P, _P, _P, _P, _INT, _P, _P, _P, _INT, _P, _P, _P),
    "lpiSetBase": (Retcode, _P, _P, _P),
    "lpiSetIntpar": (Retcode, _P, _INT, _INT),
    "lpiSetRealpar": (Retcode, _P, _INT, _REAL),
    "lpiSolveDual": (Retcode, _P),
    "nodeGetDomchg": (_P, _P),
    "paramGetName": (_P, _P),
    "paramIsDefault": (_BOOL, _P),
    "performGenericDivingAlgorithm": (Retcode, _P, _P, _P, _P, C.POINTER(_INT), _BOOL, _LONG, _INT, _REAL, _INT),
    "propSetFreq": (None, _P, _INT),
    "pruneTree": (Retcode, _P),
    "releaseCons": (Retcode, _P, _OUT),
    "releaseVar": (Retcode, _P, _OUT),
    "retransformObj": (_REAL, _P, _REAL),
    "setEventhdlrCopy": (Retcode, _P, _P, PluginCallback),
    "setEventhdlrInit": (Retcode, _P, _P, PluginCallback),
    "setIntParam": (Retcode, _P, _STR, _INT),
    "setLongintParam": (Retcode, _P, _STR, _LONG),
    "setObjlimit": (Retcode, _P, _REAL),
    "setSolVals": (Retcode, _P, _P, _INT, _P, _P),
    "setSubscipsOff": (Retcode, _P, _BOOL),
    "solGetHeur": (_P, _P),
    "solve": (Retcode, _P),
    "syncstoreIsInitialized": (_BOOL, _P),
    "trySol": (Retcode, _P, _P, _BOOL, _BOOL, _BOOL, _BOOL, _BOOL, _FLAG),
    "updateDivesetLPStats": (None, _P, _P, _LONG, _INT),
    "unfixParam": (Retcode, _P, _STR),
    "varGetLbGlobal": (_REAL, _P),
    "varGetLbOriginal": (_REAL, _P),
    "varGetLPSol": (_REAL, _P),
    "varGetName": (_STR, _P),
    "varGetObj": (_REAL, _P),
    "varGetProbindex": (_INT, _P),
    "varGetRootSol": (_REAL, _P),
    "varGetType": (_INT, _P),
    "varGetUbGlobal": (_REAL, _P),
    "varGetUbOriginal": (_REAL, _P),
    "varIsIntegral": (_BOOL, _P),
    "writeOrigProblem": (Retcode, _P, _STR, _STR, _BOOL),
}


def _check(code: int, function: Any, _arguments: Any) -> int:
    if code != OKAY:
        raise ScipError(function.__name__, code)
    return code


@functools.cache
def api() -> SimpleNamespace:
    """Bind the functions, from the very copy of SCIP that PySCIPOpt has loaded."""
    # A symbol lookup in the extension reaches the libraries that it links, except on Windows.
    extension = Path(pyscipopt.scip.__file__)
    bundled = sorted(extension.parents[1].glob("pyscipopt.libs/libscip*.dll")) if sys.platform == "win32" else []
    # PyDLL keeps the GIL. SCIP may call back into the user's program, and PySCIPOpt's message handler does not take it.
    library = C.PyDLL(str(bundled[0] if bundled else extension))
    functions = SimpleNamespace()
    for name, (result, *arguments) in SIGNATURES.items():
        try:
            function = library[f"SCIP{name}"]
        except AttributeError:
            raise InputError(f"this build of SCIP does not export SCIP{name}; use a PySCIPOpt wheel") from None
        function.restype, function.argtypes = _INT if result is Retcode else result, arguments
        if result is Retcode:
            function.errcheck = _check  # type: ignore[assignment]
        setattr(functions, name, function)
    return functions


def address(name: str) -> int:
    """Where a bound function lies in memory, so that compiled code can call it."""
    return C.cast(getattr(api(), name), _P).value or 0


def version(model: pyscipopt.Model) -> str:
    """The version of SCIP, such as 10.0.2."""
    return f"{model.getMajorVersion()}.{model.getMinorVersion()}.{model.getTechVersion()}"


def pointer(model: pyscipopt.Model) -> Pointer:
    """The model's SCIP pointer, if its version is one that these bindings were checked against."""
    if version(model) not in SUPPORTED or C.sizeof(_P) != 8:
        raise InputError(
            f"heursched needs a 64-bit SCIP {SUPPORTED[0]} to {SUPPORTED[-1]}, but PySCIPOpt has {version(model)}; "
            "install pyscipopt 6.2 or 6.3"
        )
    return int(_unwrap(model.to_ptr(False), b"scip"))


def include_event_handler(scip: Pointer, name: bytes, callback: Any) -> Pointer:
    """Include an event handler that catches nothing yet."""
    handler = _P()
    api().includeEventhdlrBasic(scip, handler, name, b"", callback, None)
    return handler.value or 0


def include_idle_propagator(scip: Pointer, name: bytes, callback: Any, timing: int = PROPTIMING_BEFORELP) -> Pointer:
    """Include a propagator that goes before all others, and is off until its frequency is set."""
    propagator = _P()
    api().includePropBasic(scip, propagator, name, b"", 2**29 - 1, -1, False, timing, callback, None)
    return propagator.value or 0


def diveset_available(scip: Pointer, heur: Pointer) -> bool:
    """Whether a diver's rule has what it needs, such as an incumbent to be guided by."""
    available = _BOOL()
    api().isDivesetAvailable(scip, api().heurGetDivesets(heur)[0], available)
    return bool(available.value)


def dive(scip: Pointer, heur: Pointer, node_limit: int) -> bool:
    """Run SCIP's diving loop with a diver's rule, and say whether it ran. A limit of -1 is none."""
    work, result = _P(), _INT()
    api().createSol(scip, work, heur)
    try:
        diveset = api().heurGetDivesets(heur)[0]
        # The scheduler context is the only one in which a node may be dived from more than once.
        api().performGenericDivingAlgorithm(
            scip, diveset, work, heur, result, False, 10**9, node_limit, -1.0, DIVECONTEXT_SCHEDULER
        )
    finally:
        api().freeSol(scip, work)
    return result.value not in (DIDNOTRUN, DELAYED)


def execute(scip: Pointer, heur: Pointer) -> bool:
    """Call a heuristic's own exec callback, as SCIP's loop would, and say whether it ran.

    SCIP has no public call for this. Going through its loop instead would let a delayed heuristic jump the
    queue, and would tie LNS heuristics to the end of a node.
    """
    result = _INT()
    callback = HeurCallback(_P.from_address(heur + HEUR_EXEC).value or 0)
    code = callback(scip, heur, int(pyscipopt.SCIP_HEURTIMING.AFTERLPNODE), False, result)
    if code != OKAY:
        raise ScipError("a heuristic", code)
    return result.value not in (DIDNOTRUN, DELAYED)


def interrupt(scip: Pointer) -> None:
    """Ask SCIP to stop. It takes no interrupt while it sets up its search, so the caller must ask again after that."""
    if api().getStage(scip) != pyscipopt.SCIP_STAGE.INITSOLVE:
        api().interruptSolve(scip)


def is_diving(scip: Pointer) -> bool:
    """Whether SCIP is in the middle of a dive, by probing or in the LP alone."""
    c = api()
    return bool(c.getStage(scip) == pyscipopt.SCIP_STAGE.SOLVING and (c.inProbing(scip) or c.inDive(scip)))


def only_presolves(scip: Pointer) -> bool:
    """Whether the user has called `presolve`, and not `optimize`. That calls it too, and so starts the clock twice."""
    clock = Clock.from_address(_P.from_address(_statistics(scip) + STAT_SOLVINGTIME).value or 0)
    _check_layout(api().getSolvingTime(scip) == clock.lasttime)
    return bool(clock.nruns == 1 and api().getStage(scip) == pyscipopt.SCIP_STAGE.PRESOLVING)


def stop_diving(scip: Pointer) -> None:
    """Take SCIP back to its node, if a dive has ended with an error half way."""
    if is_diving(scip):
        (api().endProbing if api().inProbing(scip) else api().endDive)(scip)


def forget_last_dive(scip: Pointer) -> None:
    """Let a diver that SCIP's own callback starts run at a node that has been dived from already."""
    field = _LONG.from_address(_statistics(scip) + STAT_LASTDIVENODE)
    _check_layout(field.value == api().getLastDivenode(scip))
    field.value = 0


@contextmanager
def unlimited_depth(scip: Pointer) -> Iterator[None]:
    """Lift SCIP's cap on a dive, which is ten times the depth of the tree so far, and 300 at the root."""
    field = _INT.from_address(_statistics(scip) + STAT_MAXDEPTH)
    depth = field.value
    _check_layout(depth == api().getMaxDepth(scip))
    field.value = 2**20
    try:
        yield
    finally:
        field.value = depth


def store_root_solution(scip: Pointer) -> None:
    """Make the current LP solution the root solution, which SCIP leaves at zero until it has finished the root."""
    c = api()
    count = c.getNVars(scip)
    for variable in (_P * count).from_address(c.getVars(scip)):
        field = _REAL.from_address(variable + VAR_ROOTSOL)
        _check_layout(field.value == c.varGetRootSol(variable))
        field.value = c.varGetLPSol(variable)


def watch_parameter(scip: Pointer, name: bytes, callback: Any) -> None:
    """Have SCIP call back after each change of a parameter. It takes such a callback only from a parameter's maker."""
    parameter = api().getParam(scip, name)
    _check_layout(_P.from_address(parameter + PARAM_NAME).value == api().paramGetName(parameter))
    _P.from_address(parameter + PARAM_CHANGED).value = C.cast(callback, _P).value


def has_discrete_choice(scip: Pointer) -> bool:
    """Whether the transformed problem has an integer variable that is not fixed. SCIP lists those first."""
    c = api()
    count = c.getNBinVars(scip) + c.getNIntVars(scip) + c.getNBinImplVars(scip) + c.getNIntImplVars(scip)
    variables = (_P * count).from_address(c.getVars(scip)) if count else ()
    return any(c.varGetLbGlobal(variable) < c.varGetUbGlobal(variable) for variable in variables)


def has_constraints(scip: Pointer, *handlers: bytes) -> bool:
    """Whether the transformed problem has a constraint of one of these kinds."""
    c = api()
    return any((found := c.findConshdlr(scip, name)) and c.conshdlrGetNConss(found) for name in handlers)


def _statistics(scip: Pointer) -> Pointer:
    return _P.from_address(scip + SCIP_STAT).value or 0


def _check_layout(as_expected: bool) -> None:
    if not as_expected:
        raise RuntimeError("this build of SCIP lays out its data differently from the released headers")
