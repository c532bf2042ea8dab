"""Applying SCIP's settings files (`.set`)."""

import re
import tempfile
from pathlib import Path
from typing import Any

import pyscipopt

from heursched_env.errors import InputError, unknown
from heursched_env.scip.problem.models import captured_messages, first_message

_ASSIGNMENT = re.compile(r'([^\s=#]+)\s*=\s*(".*?"|[^\s#]+)(\s+fix)?\s*(?:#.*)?')
_EMPHASIS = re.compile(r"emphasis\s*:([^#]*)(?:#.*)?")
_WHOLE_NUMBER = r"[-+]?[0-9]{1,19}"
_REAL_NUMBER = r"[-+]?(?:[0-9]++\.?[0-9]*+|\.[0-9]+)(?:e[-+]?[0-9]+)?|[-+]?inf(?:inity)?"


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
                _read_line(model, f"emphasis: {' '.join(emphasis[1].lower().split())}")
            else:
                _assign(model, line, parameters)
                has_assigned = True
        except InputError as error:
            raise InputError(f"{name}, line {number}: {error}") from None


def _assign(model: pyscipopt.Model, line: str, parameters: dict[str, Any]) -> None:
    assignment = _ASSIGNMENT.fullmatch(line)
    if assignment is None:
        raise InputError(f"expected `PARAMETER = VALUE` or `emphasis: ...`, not {line[:80]!r}")
    parameter, text, fix = assignment.groups()
    if parameter not in parameters:
        raise InputError(unknown("parameter", parameter, parameters)[:200])
    is_quoted = len(text) > 1 and text[0] == text[-1] == '"'
    bare = text[1:-1] if is_quoted else text
    refusal = f"{bare[:40]!r} is no value for {parameter}"
    value = _value(bare, type(parameters[parameter]))
    if value is None:
        raise InputError(refusal)
    with captured_messages() as log:
        try:
            model.setParam(parameter, value)
        except Exception:  # noqa: BLE001 - PySCIPOpt raises plain Exception
            raise InputError(first_message(log, refusal)) from None
    if fix:
        # PySCIPOpt cannot fix a parameter, but SCIP's reader can. It wants quotes on strings and none on characters.
        is_string = isinstance(value, str) and (is_quoted or len(value) > 1)
        _read_line(model, f'{parameter} = "{value}" fix' if is_string else f"{parameter} = {value} fix")


def _value(text: str, kind: type) -> Any:
    """Return the value of this kind that the text spells, or None."""
    if kind is bool:
        return {"true": True, "false": False}.get(text.lower())
    if kind is str:
        return text
    is_number = re.fullmatch(_WHOLE_NUMBER if kind is int else _REAL_NUMBER, text.lower())
    return kind(text) if is_number else None


def _read_line(model: pyscipopt.Model, line: str) -> None:
    """Have SCIP's own reader apply one line."""
    with tempfile.TemporaryDirectory(prefix="heursched-") as folder, captured_messages() as log:
        path = Path(folder) / "line.set"
        path.write_text(f"{line}\n", encoding="utf-8")
        try:
            model.readParams(str(path))
        except Exception as error:  # noqa: BLE001 - PySCIPOpt raises plain Exception
            raise InputError(first_message(log, error)) from None
        if cause := first_message(log, ""):  # for most errors it only prints a message
            raise InputError(cause)
