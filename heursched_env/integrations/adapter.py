"""What all adapters share: they keep `attach`'s keywords, and attach to each model that their library builds."""

import inspect
from typing import Any

from heursched_env import control, heuristics
from heursched_env.errors import InputError
from heursched_env.scip import Scheduler, attach

KEYWORDS = tuple(inspect.signature(attach).parameters)[1:]


class Adapter:
    """Stands before a library's SCIP solver among a class's bases, and passes on all arguments that are not `attach`'s.

    A subclass calls `_attach` once the model is built, and before the user's options are set. A tuned setting brings
    parameters of its own, and the user's must win.

    Attributes:
        scheduler: That of the last solve, whose `totals` tell what each heuristic cost and found. At first `None`.
    """

    def __init__(self, *arguments: Any, **options: Any) -> None:
        self._keywords = {name: options.pop(name) for name in KEYWORDS if name in options}
        self.scheduler: Scheduler | None = None
        super().__init__(*arguments, **options)
        self._check_keywords()

    def _check_keywords(self) -> None:
        """Refuse now what `attach` would refuse only after the library has built the model, which can take minutes."""
        setting = control.resolve(self._keywords.get("schedule"), self._keywords.get("goal"))
        if setting.schedule is not None:
            heuristics.check(setting.schedule.heuristics)
        on_call = self._keywords.get("on_call")
        if on_call is not None and not callable(on_call):
            raise InputError(f"on_call must be a function, not {on_call!r}")

    def _attach(self, model: Any) -> None:
        self.scheduler = None  # if this fails, the totals of an earlier solve must not pass for this one's
        self.scheduler = attach(model, **self._keywords)
