"""The plugin through which a solve looks at the pool, at every point at which SCIP calls heuristics."""

import ctypes
import sys
from collections.abc import Callable
from types import FrameType
from typing import Any

import pyscipopt
from pyscipopt import SCIP_HEURTIMING, SCIP_RESULT

from heursched_env.scip.bindings.plugins import keep_past_exit
from heursched_env.scip.bindings.shield import shielded
from heursched_env.scip.workers.exchange import NAME

_ALWAYS = (
    SCIP_HEURTIMING.BEFOREPRESOL
    | SCIP_HEURTIMING.DURINGPRESOLLOOP
    | SCIP_HEURTIMING.BEFORENODE
    | SCIP_HEURTIMING.DURINGLPLOOP
    | SCIP_HEURTIMING.AFTERLPNODE
    | SCIP_HEURTIMING.AFTERPSEUDONODE
)
PRIORITY = 2**28  # before every heuristic that could build on what it takes


class Link(pyscipopt.Heur):
    """Calls `visit` with the frame that waits for the solve. That answers whether it has taken a solution."""

    def __init__(
        self,
        model: pyscipopt.Model,
        visit: Callable[[FrameType | None], bool],
        fail: Callable[[BaseException, FrameType | None], None],
    ) -> None:
        result: dict[str, Any] = {"result": SCIP_RESULT.DIDNOTRUN}

        def run(*_: object) -> None:
            result["result"] = SCIP_RESULT.DIDNOTRUN
            if visit(sys._getframe(1).f_back):  # the frame between is the shield's
                result["result"] = SCIP_RESULT.FOUNDSOL

        model.includeHeur(self, NAME, "takes solutions from other cores", "W", priority=PRIORITY, timingmask=_ALWAYS)
        self.model = None  # see `Scheduler`
        keep_past_exit(self)
        self.__dict__["heurexec"] = shielded(
            run, (ctypes.c_uint,) * 2, result, lambda error, frame, _: fail(error, frame)
        )
