"""Carrying an exception out of a callback, past SCIP, to the code that called `model.optimize()`.

PySCIPOpt turns an exception in a callback into "unspecified error", and its `Model` is an extension type whose
`optimize` cannot be wrapped. A trace function on the calling frame is the one hook that runs right after it.
"""

import sys
from types import FrameType
from typing import Any


def raise_on_return(caller: FrameType, error: BaseException) -> None:
    """Raise `error` in `caller` as soon as the C call that it is waiting for returns."""

    def deliver(_frame: FrameType, _event: str, _argument: Any) -> None:
        caller.f_trace_opcodes = False
        raise error  # Python switches tracing off again when a trace function raises

    caller.f_trace, caller.f_trace_opcodes = deliver, True
    sys.settrace(lambda *_: None)
