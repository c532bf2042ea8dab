"""What all adapters share: they keep `attach`'s keywords, and attach to each model that their library builds."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

from heursched_env import control, heuristics
from heursched_env.cores import check_workers
from heursched_env.data.memory.store import as_memory
from heursched_env.errors import InputError
from heursched_env.scip import Scheduler, attach
from heursched_env.scip.problem.models import Naming

KEYWORDS = tuple(inspect.signature(attach).parameters)[1:]


class Adapter:
    """Stands before a library's SCIP solver among a class's bases, and passes on all arguments that are not `attach`'s.

    A subclass calls `_attach` once the model is built, and before the user's options are set. A tuned setting brings
    parameters of its own, and the user's must win.

    Attributes:
        scheduler: That of the last solve, whose `totals` tell what each heuristic cost and found. At first `None`.
        scip_model: The PySCIPOpt model of the last solve, from which `Memory.add` takes the solution.
    """

    def __init__(self, *arguments: Any, **options: Any) -> None:
        self._keywords = {name: options.pop(name) for name in KEYWORDS if name in options}
        self.scheduler: Scheduler | None = None
        self.scip_model: Any = None
        super().__init__(*arguments, **options)
        self._check_keywords()

    def _check_keywords(self) -> None:
        """Refuse now what `attach` would refuse only after the library has built the model, which can take minutes."""
        setting = control.resolve(self._keywords.get("schedule"), self._keywords.get("goal"))
        if setting.schedule is not None:
            heuristics.check(setting.schedule.heuristics)
        if (memory := self._keywords.get("memory")) is not None:
            as_memory(memory)
        check_workers(self._keywords.get("workers", 1))
        on_call = self._keywords.get("on_call")
        if on_call is not None and not callable(on_call):
            raise InputError(f"on_call must be a function, not {on_call!r}")

    def _attach(self, model: Any, names: Callable[[], Mapping[str, str]] = dict) -> None:
        """`names` gives the user's name for each of SCIP's that differs. It is called only for a memory."""
        # If this fails, what an earlier solve has left must not pass for this one's.
        self.scheduler = None
        self.scip_model = None
        model.data = Naming(names)
        self.scheduler = attach(model, **self._keywords)
        self.scip_model = model
