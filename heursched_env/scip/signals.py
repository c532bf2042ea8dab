"""Letting SIGTERM and SIGHUP end a solve as Ctrl-C does, so that its incumbent can still be saved.

SCIP catches Ctrl-C with a handler in C. One in Python would not run before SCIP calls back, which may be after a
batch system's period of grace. So these signals get a few instructions of machine code, which pass them on as Ctrl-C.
That code also cuts the LP short, which SCIP's handler alone would let run to its end.
"""

import ctypes
import functools
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pyscipopt

from heursched_env.jobs.processes import ending_signals
from heursched_env.scip.bindings import capi
from heursched_env.scip.kernels.storage import target_machine

# As in SCIP, Ctrl-C gets through anything if it is pressed so often.
_FORCING_PRESSES = 5

# `end` passes on only the first signal, since SCIP exits at the fifth Ctrl-C. `ctrl_c` stands before SCIP's handler.
_HANDLERS = f"""
@received = global i32 0
@scip = global i64 0
@scips_handler = global ptr null
declare i32 @SCIPinterruptLP(i64, i32)
declare i32 @raise(i32)

define void @end(i32 %number) {{
  %earlier = load volatile i32, ptr @received
  %is_first = icmp eq i32 %earlier, 0
  br i1 %is_first, label %pass_on, label %done
pass_on:
  store volatile i32 %number, ptr @received
  call i32 @raise(i32 {int(signal.SIGINT)})
  br label %done
done:
  ret void
}}

define void @ctrl_c(i32 %number) {{
  %solver = load volatile i64, ptr @scip
  %has_lp = icmp ne i64 %solver, 0
  br i1 %has_lp, label %cut_lp, label %look
cut_lp:
  call i32 @SCIPinterruptLP(i64 %solver, i32 1)
  br label %look
look:
  %next = load volatile ptr, ptr @scips_handler
  %has_next = icmp ne ptr %next, null
  br i1 %has_next, label %pass_on, label %done
pass_on:
  call void %next(i32 %number)
  br label %done
done:
  ret void
}}
"""


@functools.cache
def _engine() -> Any:
    from llvmlite import binding

    machine = target_machine()
    binding.add_symbol("SCIPinterruptLP", _address(ctypes.CDLL(pyscipopt.scip.__file__).SCIPinterruptLP))
    binding.add_symbol("raise", _address(ctypes.CDLL(None)["raise"]))
    engine = binding.create_mcjit_compiler(binding.parse_assembly(_HANDLERS), machine)
    engine.finalize_object()
    return engine


def _address(function: Any) -> int:
    return ctypes.cast(function, ctypes.c_void_p).value or 0


def _variable(name: str, kind: Any) -> Any:
    return kind.from_address(_engine().get_global_value_address(name))


def _install(number: int, name: str) -> int | None:
    """Make a function of the machine code a signal's handler, and return the handler before it if that was another."""
    install = ctypes.CDLL(None).signal
    install.restype, install.argtypes = ctypes.c_void_p, (ctypes.c_int, ctypes.c_void_p)
    handler = _engine().get_function_address(name)
    before = install(number, handler)
    return None if before == handler else before


class _DuringTheSearch(pyscipopt.Eventhdlr):
    """SCIP has set its handler by the time that the search begins, and takes ours away with it at the end."""

    def eventinitsol(self) -> None:
        _variable("scip", ctypes.c_void_p).value = capi.pointer(self.model)
        if scips := _install(signal.SIGINT, "ctrl_c"):
            _variable("scips_handler", ctypes.c_void_p).value = scips

    def eventexitsol(self) -> None:
        _variable("scip", ctypes.c_void_p).value = None


class Interruption:
    """Python's handler of Ctrl-C. Once `is_saving` is set, it holds the interrupt back."""

    def __init__(self) -> None:
        self.is_saving = False
        self.presses = 0

    def __call__(self, *_: object) -> None:
        """Raise `KeyboardInterrupt`, now or later."""
        self.presses += 1
        if not self.is_saving or self.presses >= _FORCING_PRESSES:
            raise KeyboardInterrupt


@contextmanager
def interruptible(model: pyscipopt.Model) -> Iterator[Interruption]:
    """Turn SIGTERM and SIGHUP into Ctrl-C for the block, which solves the model and saves the result.

    Afterwards the program has its handlers back and gets the signal, which by default ends it. If the block fails,
    its error is raised instead, so that it is seen. Only the main thread may handle signals.
    """
    model.setParam("misc/catchctrlc", True)  # Python would not see Ctrl-C until the solve ends
    interruption = Interruption()
    if threading.current_thread() is not threading.main_thread() or sys.platform == "win32":
        yield interruption
        return
    received = _variable("received", ctypes.c_int32)
    received.value = 0
    watcher = _DuringTheSearch()
    model.includeEventhdlr(watcher, "signals", "lets a signal cut the LP short")
    endings = ending_signals()
    # Python is told of a handler first, since that is how a forked worker knows to reset it.
    previous = {number: signal.signal(number, interruption) for number in (signal.SIGINT, *endings)}
    try:
        try:
            for number in endings:
                _install(number, "end")
            yield interruption
        finally:
            watcher.eventexitsol()
            for number, handler in previous.items():
                signal.signal(number, signal.SIG_DFL if handler is None else handler)
        if interruption.presses or received.value:
            raise KeyboardInterrupt
    except KeyboardInterrupt:
        if received.value:
            signal.raise_signal(received.value)
        raise
