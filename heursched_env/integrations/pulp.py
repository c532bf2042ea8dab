"""heursched as a solver of PuLP: `problem.solve(HeurSched(timeLimit=20, goal="primal"))`.

Importing this module makes `HeurSched` known to `pulp.getSolver` and `pulp.listSolvers`.
"""

import json
import os
from collections.abc import Iterator
from typing import Any

from heursched_env.control.setting import Setting
from heursched_env.errors import InputError
from heursched_env.files import StrPath, write_text
from heursched_env.integrations.adapter import Adapter, require

require("pulp:SCIP_PY", {"buildSolverModel": 1})

from pulp import SCIP_PY, LpProblem
from pulp.apis import _all_solvers

__all__ = ["HeurSched"]

_LIMITS = {"timeLimit": "limits/time", "gapRel": "limits/gap", "gapAbs": "limits/absgap", "maxNodes": "limits/nodes"}


class HeurSched(Adapter, SCIP_PY):
    """PuLP's `SCIP_PY` with heursched attached. It takes that solver's arguments, and `attach`'s as keywords.

    Attributes:
        scheduler: That of the last solve, or `None` before the first.

    Raises:
        InputError: For a goal or schedule that cannot be used.
    """

    name = "HeurSched"

    def __init__(self, *arguments: Any, **options: Any) -> None:
        if isinstance(options.get("schedule"), dict):  # as `toDict` has it
            options["schedule"] = Setting.from_dict({"name": self.name, "schedule": options["schedule"]}).schedule
        super().__init__(*arguments, **options)

    def buildSolverModel(self, lp: LpProblem) -> None:
        """Build `lp.solverModel`, attach to it, and then set the user's parameters."""
        # PuLP only builds. It would set options before heursched's own exist, and ignore `threads` and `mip`.
        SCIP_PY(msg=self.msg, logPath=self.optionsDict.get("logPath")).buildSolverModel(lp)
        if not self.mip:
            _relax(lp)
        started = lp.variables() if self.optionsDict.get("warmStart") else ()
        start = [(variable.solverVar, variable.varValue) for variable in started]
        self._attach(lp.solverModel, start=start, threads=self.optionsDict.get("threads"))
        for name, value in self._parameters():
            lp.solverModel.setParam(name, value)

    def toDict(self) -> dict[str, Any]:
        """Return the arguments, from which `pulp.getSolverFromDict` makes the solver again."""
        return {name: _stored(item) for name, item in (super().toDict() | self._keywords).items()}

    def toJson(self, filename: StrPath, **options: Any) -> None:
        """Write the arguments for `pulp.getSolverFromJson`. The options are those of `json.dump`.

        Raises:
            InputError: For an argument that JSON cannot hold, such as a function or a `Memory`.
        """
        try:
            text = json.dumps(self.toDict(), **options)
        except TypeError as error:
            raise InputError(f"{filename}: {error}; save it and give the solver its path, or leave it out") from None
        write_text(filename, text)

    to_dict = toDict
    to_json = toJson

    def copy(self) -> "HeurSched":
        """Return a solver with the same arguments."""
        limits = {"timeLimit": self.timeLimit, **self.optionsDict}
        return type(self)(mip=self.mip, msg=self.msg, options=list(self.options), **limits, **self._keywords)

    def _parameters(self) -> Iterator[tuple[str, Any]]:
        """The SCIP parameters that the user asked for, in the order in which PuLP sets them."""
        given = {"timeLimit": self.timeLimit, **self.optionsDict}
        for argument, name in _LIMITS.items():
            if given.get(argument) is not None:
                yield name, given[argument]
        # An option is either "name=value", or a name that is followed by its value.
        words = list(self.options)
        while words:
            name, equals, value = words.pop(0).partition("=")
            if not equals and not words:
                raise InputError(f"the option {name!r} has no value; write '{name}=VALUE'")
            yield name, value if equals else words.pop(0)


def _stored(argument: Any) -> Any:
    if getattr(argument, "can_be_stored", False):
        return argument.to_dict()
    return os.fspath(argument) if isinstance(argument, os.PathLike) else argument


def _relax(lp: LpProblem) -> None:
    model = lp.solverModel
    for variable in lp.variables():
        model.chgVarType(variable.solverVar, "C")
        # SCIP has rounded the bounds of integer variables.
        model.chgVarLb(variable.solverVar, variable.lowBound)
        model.chgVarUb(variable.solverVar, variable.upBound)


_all_solvers.append(HeurSched)
