"""Ending a solve once no better solution has come for a while."""

import ctypes
import weakref
from types import FrameType

import pyscipopt
from pyscipopt import SCIP_EVENTTYPE

from heursched_env.scip.bindings import capi
from heursched_env.scip.bindings.callbacks import on_return, raise_on_return, shielded, waiting_frame_of_solve
from heursched_env.scip.bindings.parameters import fixed_among, unfixed
from heursched_env.scip.bindings.plugins import keep_past_exit

_LIMIT = "limits/time"


class Stall(pyscipopt.Eventhdlr):
    """Moves the time limit with each incumbent, so that it ends even a long LP. The user's limit comes back afterwards.

    Attributes:
        has_ended_it: Whether the last solve has ended for that reason. SCIP's status is then `timelimit`.
    """

    def __init__(self, model: pyscipopt.Model, seconds: float) -> None:
        self.has_ended_it = False
        self._seconds = seconds
        self._users: float | None = None
        self._ours = 0.0
        model.includeEventhdlr(self, "heursched_stall", "ends a solve that has stalled")
        keep_past_exit(self)
        me = weakref.proxy(self)

        def fail(error: BaseException, caller: FrameType | None, _arguments: object) -> None:
            capi.interrupt(capi.pointer(me.model))
            raise_on_return(caller, error)

        self.__dict__["eventexec"] = shielded(lambda _: me.begin_anew(), (ctypes.py_object,), None, fail)

    def eventinit(self) -> None:
        """Listen to a new solve."""
        self.has_ended_it = False
        self.model.catchEvent(SCIP_EVENTTYPE.BESTSOLFOUND, self)

    def begin_anew(self) -> None:
        """Count the seconds from now."""
        limit = self.model.getParam(_LIMIT)
        if self._users is None:
            on_return(waiting_frame_of_solve(), self._end)
        if self._users is None or limit != self._ours:  # the user may set another in a callback
            self._users = limit
        self._set(min(self._users, self.model.getSolvingTime() + self._seconds))

    def look(self) -> None:
        """Begin to count if there is an incumbent of which no event has told: a start, or that of an earlier call."""
        if self._users is None and self.model.getNSols():
            self.begin_anew()

    def _end(self) -> None:
        if self._users is not None:
            self.has_ended_it = self.model.getStatus() == "timelimit" and self._ours < self._users
            if self.model.getParam(_LIMIT) == self._ours:
                self._set(self._users)
        self._users = None

    def _set(self, limit: float) -> None:
        with unfixed(self.model, fixed_among(self.model, [_LIMIT])):
            self.model.setParam(_LIMIT, limit)
        self._ours = limit
