"""Acting when `model.optimize()` returns, above all to raise an exception from a callback, past SCIP.

PySCIPOpt turns an exception in a callback into "unspecified error", and its `Model` is an extension type whose
`optimize` cannot be wrapped. But `optimize` hands SCIP's return code to its module's function `PY_SCIP_CALL`, which it
looks up before the solve. That name is bound to a relay, which leads straight to the original except while
something is waiting.
"""

import functools
import sys
import threading
from collections.abc import Callable
from types import FrameType

import pyscipopt

_original = pyscipopt.scip.PY_SCIP_CALL
_relay = functools.partial(_original)
_lock = threading.RLock()
# Both are by thread and by the frame that has called PySCIPOpt.
_waiting: dict[tuple[int, FrameType | None], tuple[BaseException, Callable[[], object]]] = {}
_actions: dict[tuple[int, FrameType | None], Callable[[], None]] = {}


def install_relay() -> None:
    """Call this before the solve starts."""
    pyscipopt.scip.PY_SCIP_CALL = _relay


def raise_on_return(caller: FrameType | None, error: BaseException, finish: Callable[[], object] = int) -> None:
    """Raise `error` from the solve that the frame `caller` is waiting for, once SCIP has returned.

    `finish` is called just before, in place of what `optimize` would have gone on to do. The first error wins.
    """
    with _lock:
        _waiting.setdefault((threading.get_ident(), caller), (error, finish))
        _lead_to(_check_and_raise)


def on_return(caller: FrameType | None, action: Callable[[], None]) -> None:
    """Call `action` when the solve that the frame `caller` is waiting for has returned, however it has ended."""
    with _lock:
        _actions[threading.get_ident(), caller] = action
        _lead_to(_check_and_raise)


def _lead_to(function: Callable[[int], None]) -> None:
    _relay.__setstate__((function, (), {}, None))  # type: ignore[attr-defined]


def _check_and_raise(code: int) -> None:
    # Cython functions have no frames, so the frame below this one is that of whoever called PySCIPOpt.
    key = (threading.get_ident(), sys._getframe().f_back)
    with _lock:
        waiting = _waiting.pop(key, None)
        action = _actions.pop(key, None)
        if not _waiting and not _actions:
            _lead_to(_original)
    if action is not None:
        action()
    if waiting is None:
        _original(code)
        return
    error, finish = waiting
    finish()
    raise error
