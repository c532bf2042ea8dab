"""What all adapters do: check their library's SCIP solver, keep `attach`'s keywords, and attach to each model."""

import importlib
import importlib.util
import inspect
from collections.abc import Callable, Iterable, Mapping
from importlib import metadata
from typing import Any

import numpy as np

from heursched_env import control, cores, heuristics
from heursched_env.data.memory.store import Memory, as_memory
from heursched_env.errors import InputError, check_positive, unknown
from heursched_env.scip import Scheduler, attach
from heursched_env.scip.memory.solutions import with_start
from heursched_env.scip.problem.door import give, objective_if_feasible
from heursched_env.scip.problem.matrix import Reals
from heursched_env.scip.problem.models import Naming

KEYWORDS = tuple(inspect.signature(attach).parameters)[1:]

# SCIP's variables, each with the value that the user has set, or with `None`.
Start = Iterable[tuple[Any, float | None]]


def require(path: str, hooks: Mapping[str, int]) -> None:
    """Check the class that an adapter extends. Without its hooks, a solve would run as plain SCIP and not say so.

    Args:
        path: The class, as `module:Class`. The module's top package is also the name of our extra.
        hooks: The methods that the adapter overrides or calls, each with its number of arguments after `self`.

    Raises:
        ImportError: If the library is missing, or this version of it lacks the class or a hook.
    """
    module, _, name = path.partition(":")
    library = module.partition(".")[0]
    remedy = f"`pip install 'heursched[{library}]'`"
    if importlib.util.find_spec(library) is None:
        raise ModuleNotFoundError(f"this adapter needs {library}: install it with {remedy}", name=library)
    # A library that is broken in itself should say so in its own words.
    importlib.import_module(library)
    try:
        solver = getattr(importlib.import_module(module), name)
    except (ModuleNotFoundError, AttributeError):
        cause = f"it has no {module}.{name}"
    else:
        moved = [f"{name}.{hook}" for hook, count in hooks.items() if _arguments(solver, hook) != count]
        if not moved:
            return
        cause = f"it has removed or changed {', '.join(moved)}"
    raise ImportError(
        f"heursched does not work with {library} {metadata.version(library)}: {cause}. "
        f"Install a version that it supports with {remedy}, or write the model to a file for `heursched solve`",
        name=library,
    )


def _arguments(solver: type, hook: str) -> int | None:
    method = getattr(solver, hook, None)
    return len(inspect.signature(method).parameters) - 1 if callable(method) else None


def check_keywords(keywords: Iterable[str], elsewhere: str) -> None:
    """Refuse a keyword that is not `attach`'s. `elsewhere` names what takes SCIP's options."""
    for name in keywords:
        if name not in KEYWORDS:
            raise TypeError(f"{unknown('keyword', name, KEYWORDS)} (SCIP's options go to {elsewhere})")


def solve_with(
    model: Any,
    keywords: Mapping[str, Any],
    parameters: Mapping[str, Any],
    names: Callable[[], Mapping[str, str]] = dict,
) -> str:
    """Attach, set SCIP's parameters and solve. Return the status, which here tells infeasible from unbounded."""
    Adapter(**keywords)._attach(model, names)
    known = model.getParams() if parameters else {}
    for name, value in parameters.items():
        if name not in known:
            raise InputError(unknown("parameter", name, known)[:200])
        model.setParam(name, value)
    model.optimize()
    status: str = model.getStatus()
    if status == "userinterrupt":
        raise KeyboardInterrupt
    if status != "inforunbd":
        return status
    copy = type(model)(sourceModel=model, origcopy=True)
    copy.hideOutput()
    copy.setObjective(0)
    copy.optimize()
    return {"optimal": "unbounded", "infeasible": "infeasible"}.get(copy.getStatus(), status)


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

    def __getstate__(self) -> dict[str, Any]:
        """A pickle or a copy has the arguments, and nothing of the last solve, which lives in SCIP."""
        return vars(self) | {"scheduler": None, "scip_model": None}

    def _check_keywords(self) -> None:
        """Refuse now what `attach` would refuse only after the library has built the model, which can take minutes."""
        setting = control.resolve(self._keywords.get("schedule"), self._keywords.get("goal"))
        if setting.schedule is not None:
            heuristics.check(setting.schedule.heuristics)
        if (memory := self._keywords.get("memory")) is not None:
            as_memory(memory)
        cores.check_workers(self._keywords.get("workers", 1))
        check_positive("stall", self._keywords.get("stall"))
        on_call = self._keywords.get("on_call")
        if on_call is not None and not callable(on_call):
            raise InputError(f"on_call must be a function, not {on_call!r}")

    def _attach(
        self, model: Any, names: Callable[[], Mapping[str, str]] = dict, start: Start = (), threads: int | None = None
    ) -> None:
        """Attach, and hand SCIP the start.

        Args:
            model: The PySCIPOpt model that the library has built.
            names: Gives the user's name for each of SCIP's that differs. It is called only for a memory or a start.
            start: The library's warm start.
            threads: The most cores that the library's own option allows. The keyword `workers` overrides it.
        """
        # If this fails, what an earlier solve has left must not pass for this one's.
        self.scheduler = None
        self.scip_model = None
        model.data = Naming(names)
        values = values_of(model, start)
        keywords: dict[str, Any] = {"workers": max(1, min(int(threads or 1), cores.available())), **self._keywords}
        keywords["memory"] = self._memory(model, values)
        self.scheduler = attach(model, **keywords)
        if values is not None:
            give_start(model, values)
        self.scip_model = model

    def _memory(self, model: Any, start: Reals | None) -> Memory | None:
        """The solve's memory. A start joins a copy of it, so that `recall` mends one that SCIP finds infeasible."""
        source = self._keywords.get("memory")
        if source is None:
            source = control.resolve(self._keywords.get("schedule")).memory or None
        memory = None if source is None else as_memory(source)
        return memory if start is None else with_start(memory, model, start)


def values_of(model: Any, start: Start) -> Reals | None:
    """A start in SCIP's order, with NaN where it does not tell; `None` if it tells of no variable that is free."""
    given = {variable.ptr(): value for variable, value in start if value is not None}
    if not given:
        return None
    variables = model.getVars()
    values = np.array([given.get(variable.ptr(), np.nan) for variable in variables], float)
    values[np.abs(values) >= model.infinity()] = np.nan
    lower = np.array([variable.getLbOriginal() for variable in variables])
    is_fixed = lower == [variable.getUbOriginal() for variable in variables]
    return None if np.isnan(values[~is_fixed]).all() else np.where(is_fixed, lower, values)


def give_start(model: Any, values: Reals) -> None:
    """Give SCIP a feasible start as it is, and of any other the part that it can complete."""
    whole = np.nan_to_num(values)  # many users set only what is not zero
    if objective_if_feasible(model, whole) is not None:
        give(model, whole)
        if not np.isnan(values).any():
            return
    # SCIP would keep the continuous variables near their values, which may be just what no longer fits.
    integers = np.where([variable.vtype() != "CONTINUOUS" for variable in model.getVars()], values, np.nan)
    give(model, values if np.isnan(integers).all() else integers)
