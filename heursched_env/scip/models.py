"""Reading an instance into a SCIP model."""

import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

import pyscipopt

from heursched_env.errors import InputError
from heursched_env.files import StrPath


@contextmanager
def captured_messages() -> Iterator[IO[bytes]]:
    """Collect what SCIP prints to the C library's stderr, where it explains why it could not read a file."""
    sys.stderr.flush()
    with tempfile.TemporaryFile() as log:
        saved = os.dup(2)
        os.dup2(log.fileno(), 2)
        try:
            yield log
        finally:
            os.dup2(saved, 2)
            os.close(saved)


def first_message(log: IO[bytes], fallback: object) -> str:
    log.seek(0)
    lines = [line.split("ERROR:")[-1].strip() for line in log.read(2000).decode(errors="replace").splitlines()]
    return next((line[:200] for line in lines if line), str(fallback))


def read_model(path: StrPath, seed: int = 0) -> pyscipopt.Model:
    """A silent model of the instance, which leaves Ctrl-C to Python."""
    if not Path(path).is_file():
        raise InputError(f"{path}: no such file")
    model = pyscipopt.Model()
    model.hideOutput()
    with captured_messages() as log:
        try:
            model.readProblem(str(path))
        except Exception as error:  # noqa: BLE001 - PySCIPOpt raises plain Exception
            raise InputError(f"{path}: SCIP cannot read it: {first_message(log, error)}") from None
    if model.getNVars() == 0:
        raise InputError(f"{path}: SCIP found no variables in it")
    model.setParams({"randomization/randomseedshift": seed, "misc/catchctrlc": False})
    return model


def finite(model: pyscipopt.Model, value: float) -> float | None:
    """SCIP writes infinity as 1e20; results write it as None."""
    return None if model.isInfinity(abs(value)) else value


def explain(model: pyscipopt.Model) -> str:
    """Why a solve offered no node at which a heuristic could run."""
    status = model.getStatus()
    if status in ("infeasible", "unbounded", "inforunbd"):
        return f"the problem is {'infeasible or unbounded' if status == 'inforunbd' else status}"
    if all(variable.vtype() == "CONTINUOUS" for variable in model.getVars()):
        return "it has no integer variables, so no heuristic has anything to do"
    if status == "timelimit":
        return "the time limit came before the first fractional LP solution"
    if model.getNLPIterations() == 0:
        return "SCIP solved it in presolve"
    return "SCIP solved it without meeting a fractional LP solution that could beat its incumbent"
