"""A SCIP model and its files: reading an instance, applying a setting, and writing the solution."""

import codecs
import os
import re
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, redirect_stderr
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any, NamedTuple

import pyscipopt
from pyscipopt import SCIP_PARAMSETTING

from heursched_env.control import Setting
from heursched_env.errors import InputError, unknown
from heursched_env.files import StrPath, read_text, write_text
from heursched_env.instances.finding import stem
from heursched_env.instances.reading import readable
from heursched_env.scip.bindings import capi
from heursched_env.scip.bindings.parameters import set_unless_fixed

WITHOUT_BEST_SOLUTION = ("infeasible", "unbounded", "inforunbd")
# What SCIP takes for zero and for infinite.
_ZERO = 1e-9
_INFINITY = 1e20

_ASSIGNMENT = re.compile(r'([^\s=#]+)\s*=\s*(".*?"|[^\s#]+)(\s+fix)?\s*(?:#.*)?')
_EMPHASIS = re.compile(r"emphasis\s*:([^#]*)(?:#.*)?")
_WHOLE_NUMBER = r"[-+]?[0-9]{1,19}"
_REAL_NUMBER = r"[-+]?(?:[0-9]++\.?[0-9]*+|\.[0-9]+)(?:e[-+]?[0-9]+)?|[-+]?inf(?:inity)?"


@dataclass(frozen=True)
class Naming:
    """What a model's `data` holds where heursched has made the model: the answers of `user_names` and `label_of`."""

    names: Callable[[], Mapping[str, str]]
    label: str = ""


def sign_of(model: pyscipopt.Model) -> int:
    """The factor that makes a lower objective the better one."""
    return -1 if model.getObjectiveSense() == "maximize" else 1


@contextmanager
def captured_messages() -> Iterator[IO[bytes]]:
    """Collect what SCIP prints to stderr, where it explains why it could not read a file.

    After any model's `redirectOutput`, which CVXPY calls, that is Python's stderr and not the C library's.
    """
    sys.stderr.flush()
    with tempfile.TemporaryFile(buffering=0) as log, redirect_stderr(codecs.getwriter("utf-8")(log)):  # type: ignore[type-var]
        saved = os.dup(2)
        os.dup2(log.fileno(), 2)
        try:
            yield log
        finally:
            os.dup2(saved, 2)
            os.close(saved)


def first_message(log: IO[bytes], fallback: object) -> str:
    """Return the first line that `captured_messages` collected, or else `fallback` as text."""
    log.seek(0)
    lines = [line.split("ERROR:")[-1].strip() for line in log.read(2000).decode(errors="replace").splitlines()]
    return next((line[:200] for line in lines if line), str(fallback))


def read_model(path: StrPath, seed: int = 0, *, sense: str | None = None) -> pyscipopt.Model:
    """Read an instance into a silent model, which leaves Ctrl-C to Python.

    Names that SCIP cannot read are replaced; `user_names` gives them back. The model's `data` holds them.

    Args:
        path: An instance file in any format, compression and encoding that `instances.readable` takes.
        seed: The shift of SCIP's random seeds.
        sense: `max` or `min`, for a file that does not state it.

    Raises:
        InputError: The file cannot be read, is ambiguous or has no variables.
    """
    model = pyscipopt.Model()
    model.hideOutput()
    with readable(path, sense) as instance, captured_messages() as log:
        try:
            model.readProblem(str(instance.path))
        except Exception as error:  # noqa: BLE001 - PySCIPOpt raises plain Exception
            cause = re.sub(r"\w+", lambda word: instance.names.get(word[0], word[0]), first_message(log, error))
            if instance.path != Path(path):  # the copy's lines are not the user's
                cause = re.sub(r" in line \d+", "", cause)
            raise InputError(f"{path}: SCIP cannot read it: {cause}") from None
    if model.getNVars() == 0:
        raise InputError(f"{path}: SCIP found no variables in it")
    model.data = Naming(lambda: instance.names, stem(path))
    model.setParams({"randomization/randomseedshift": seed, "misc/catchctrlc": False})
    return model


def user_names(model: pyscipopt.Model) -> Mapping[str, str]:
    """Return the user's name for each name that `read_model` or a modelling library has replaced."""
    return model.data.names() if isinstance(model.data, Naming) else {}


def label_of(model: pyscipopt.Model) -> str:
    """Return the stem of the file that `read_model` has read; empty for any other model."""
    return model.data.label if isinstance(model.data, Naming) else ""


class Columns(NamedTuple):
    """What a solution file says of each original variable besides its value."""

    names: list[str]
    costs: list[float]
    is_integer: list[bool]

    @classmethod
    def of(cls, model: pyscipopt.Model) -> "Columns":
        """Those of a model, with the user's names."""
        variables = model.getVars()
        renamed = user_names(model)
        names = [renamed.get(name, name) for name in (variable.name for variable in variables)]
        return cls(names, [item.getObj() for item in variables], [item.vtype() != "CONTINUOUS" for item in variables])

    def text(self, objective: float, values: Iterable[float]) -> str:
        """A solution in SCIP's format. SCIP's own writer would not notice a full disk."""
        lines = [f"objective value:                 {objective:20.15g}\n"]
        for name, cost, is_integer, value in zip(*self, values, strict=True):
            if abs(value) > _ZERO:
                lines.append(f"{name:32} {_digits(value, is_integer):>20} \t(obj:{cost:.15g})\n")
        return "".join(lines)


def write_solution(model: pyscipopt.Model, path: StrPath) -> bool:
    """Write the best solution atomically, in SCIP's format and with the user's names.

    Returns:
        Whether it was written. It is not if there is none, or if the problem is unbounded and so has no best one.
    """
    if model.getStage() <= pyscipopt.SCIP_STAGE.PROBLEM or not model.getNSols():
        return False
    best = model.getBestSol()
    objective = model.getSolObjVal(best)
    if model.getStatus() in WITHOUT_BEST_SOLUTION or finite(model, objective) is None:
        return False
    write_text(path, Columns.of(model).text(objective, (model.getSolVal(best, item) for item in model.getVars())))
    return True


def _digits(value: float, is_integer: bool) -> str:
    """SCIP's 15 digits, or more where those would change the value. An integer's rounding error is no such change."""
    if abs(value) >= _INFINITY:
        return "+infinity" if value > 0 else "-infinity"
    short = f"{value:.15g}"
    return short if float(short) == value or (is_integer and float(short) == round(value)) else repr(value)


def is_solution_file(path: Path) -> bool:
    """Whether a file is one that SCIP has written a solution to, or any text that is named as a solution."""
    with path.open("rb") as handle:
        head = handle.read(1000)
    is_scips = head.startswith((b"objective value:", b"solution status:", b"no solution available"))
    return is_scips or (path.suffix.lower() == ".sol" and b"\0" not in head)


def finite(model: pyscipopt.Model, value: float) -> float | None:
    """Return the value, or None for SCIP's infinity of 1e20."""
    return None if model.isInfinity(abs(value)) else value


def explain(model: pyscipopt.Model) -> str:
    """Say why a solve offered no node at which a heuristic could run."""
    status = model.getStatus()
    if status in WITHOUT_BEST_SOLUTION:
        return f"the problem is {'infeasible or unbounded' if status == 'inforunbd' else status}"
    if all(variable.vtype() == "CONTINUOUS" for variable in model.getVars()):
        return "it has no integer variables, so no heuristic has anything to do"
    if status == "timelimit":
        return "the time limit came before the first fractional LP solution"
    if model.getNLPIterations() == 0:
        return "SCIP solved it in presolve"
    return "SCIP solved it without meeting a fractional LP solution that could beat its incumbent"


def apply_set_text(model: pyscipopt.Model, text: str, name: str) -> None:
    """Apply the text of a `.set` file: `emphasis:` lines, then `PARAMETER = VALUE` lines that may end in `fix`.

    SCIP's own reader passes over an unknown parameter or a bad value with a warning. Here they are errors.

    Args:
        model: The model to change.
        text: The file's contents.
        name: What errors call the file.

    Raises:
        InputError: A line cannot be applied. The message gives its number.
    """
    if not text.strip():
        return
    parameters = model.getParams()
    has_assigned = False
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        if not line or line.startswith("#"):
            continue
        try:
            if emphasis := _EMPHASIS.fullmatch(line):
                if has_assigned:
                    raise InputError("an `emphasis:` line must come before all parameters, which it would overwrite")
                _emphasise(model, " ".join(emphasis[1].lower().split()))
            else:
                _assign(model, line, parameters)
                has_assigned = True
        except InputError as error:
            raise InputError(f"{name}, line {number}: {error}") from None


def apply_parameters(model: pyscipopt.Model, items: Iterable[StrPath]) -> None:
    """Apply each `PARAMETER=VALUE` and each `.set` file in turn.

    Raises:
        InputError: For an unknown parameter, with the nearest name, or for a bad value.
    """
    for item in items:
        name, equals, value = str(item).partition("=")
        if Path(item).suffix.lower() == ".set" and (not equals or Path(item).exists()):
            apply_set_text(model, read_text(item), str(item))
        elif not equals:
            raise InputError(f"{item}: expected PARAMETER=VALUE or a .set file")
        else:
            bare = value.strip().strip('"')
            _assign(model, f'{name.strip()} = "{bare}"', model.getParams())


def _assign(model: pyscipopt.Model, line: str, parameters: dict[str, Any]) -> None:
    assignment = _ASSIGNMENT.fullmatch(line)
    if assignment is None:
        raise InputError(f"expected `PARAMETER = VALUE` or `emphasis: ...`, not {line[:80]!r}")
    parameter, text, fix = assignment.groups()
    if parameter not in parameters:
        raise InputError(unknown("parameter", parameter, parameters)[:200])
    bare = text[1:-1] if len(text) > 1 and text[0] == text[-1] == '"' else text
    refusal = f"{bare[:40]!r} is no value for {parameter}"
    value = _parameter_value(bare, type(parameters[parameter]))
    if value is None:
        raise InputError(refusal)
    with captured_messages() as log:
        try:
            model.setParam(parameter, value)
        except Exception:  # noqa: BLE001 - PySCIPOpt raises plain Exception
            raise InputError(first_message(log, refusal)) from None
    if fix:
        capi.api().fixParam(capi.pointer(model), parameter.encode())


def _parameter_value(text: str, kind: type) -> Any:
    """Return the value of this kind that the text spells, or None."""
    if kind is bool:
        return {"true": True, "false": False}.get(text.lower())
    if kind is str:
        return text
    is_number = re.fullmatch(_WHOLE_NUMBER if kind is int else _REAL_NUMBER, text.lower())
    return kind(text) if is_number else None


def _emphasise(model: pyscipopt.Model, words: str) -> None:
    """Have SCIP's own reader apply an `emphasis:` line."""
    with tempfile.TemporaryDirectory(prefix="heursched-") as folder, captured_messages() as log:
        path = Path(folder) / "line.set"
        path.write_text(f"emphasis: {words}\n", encoding="utf-8")
        try:
            model.readParams(str(path))
        except Exception as error:  # noqa: BLE001 - PySCIPOpt raises plain Exception
            raise InputError(first_message(log, error)) from None
        if cause := first_message(log, ""):  # for most errors it only prints a message
            raise InputError(cause)


def configure(model: pyscipopt.Model, setting: Setting) -> None:
    """Apply all of a setting but its schedule."""
    if setting.solver != "scip":
        raise InputError(f"{setting.name}: is a setting of the solver {setting.solver}, not of SCIP")
    if setting.aggressive:
        model.setHeuristics(SCIP_PARAMSETTING.AGGRESSIVE)
    try:
        set_unless_fixed(model, setting.parameters)
    except (KeyError, ValueError, TypeError) as error:
        raise InputError(f"{setting.name}: SCIP refuses its parameters ({error})") from None
    if setting.set_text:
        apply_set_text(model, setting.set_text, setting.name)
