"""What a solve sends its workers: the original problem, the schedule and the memory's advice. None of it is pickled."""

import io
import json
import mmap
import os
import re
from dataclasses import dataclass
from typing import IO, Any

import numpy as np
import pyscipopt

from heursched_env.scip.bindings import capi
from heursched_env.scip.bindings.capi import api
from heursched_env.scip.heuristics import building
from heursched_env.scip.memory.advice import Past
from heursched_env.scip.memory.original import original_matrix
from heursched_env.scip.problem.extraction import Extract, original_variables, places_among
from heursched_env.scip.problem.matrix import Indices, Matrix
from heursched_env.scip.problem.models import sign_of
from heursched_env.scip.workers.pool import nameless_file

_ARRAYS = Matrix._fields[:-1]


@dataclass(frozen=True)
class Orders:
    """What a worker has read.

    Attributes:
        terms: The JSON that was sent.
        variables: The pointers to the variables of `model`, in the order of the main solve's.
        past: The memory's nearest solutions over the variables of `model`, in that model's own order.
    """

    terms: dict[str, Any]
    model: pyscipopt.Model
    variables: Indices
    past: Past | None


def write_orders(file: IO[bytes], model: pyscipopt.Model, terms: dict[str, Any], past: Past | None) -> None:
    """A linear problem goes as arrays, which is ten times faster than the text that any other needs."""
    matrix = original_matrix(model)
    arrays: dict[str, Any] = {} if past is None else {"past": past.values, "is_feasible": past.is_feasible}
    arrays["usual"] = np.array(np.inf if past is None else past.objective)
    if matrix.complete:
        arrays |= dict(zip(_ARRAYS, matrix, strict=False))
        terms = terms | {"offset": sign_of(model) * model.getObjoffset(True)}
    else:
        with nameless_file() as text:
            api().writeOrigProblem(capi.pointer(model), _path_of(text).encode(), b"cip", True)
            written = text.read()
        if not written.rstrip().endswith(b"END"):  # SCIP's writer does not report an error
            raise OSError("their copy of the problem was cut short")
        arrays["text"] = np.frombuffer(written, np.uint8)
    np.savez(file, terms=np.array(json.dumps(terms)), **arrays)
    file.flush()


def read_orders(file: IO[bytes]) -> Orders:
    """Build the worker's model. All workers hold the same open file, so none may move its position."""
    size = os.fstat(file.fileno()).st_size
    with np.load(io.BytesIO(mmap.mmap(file.fileno(), size, access=mmap.ACCESS_READ))) as archive:
        arrays = dict(archive)
    terms = json.loads(arrays["terms"].item())
    model = pyscipopt.Model()
    model.hideOutput()
    if "text" in arrays:
        variables = _read_text(model, arrays["text"].tobytes())
    else:
        variables = _build(model, Matrix(*(arrays[name] for name in _ARRAYS), True))  # type: ignore[call-arg]
        model.addObjoffset(terms["offset"])
    past = None
    if "past" in arrays:
        places = places_among(variables, original_variables(capi.pointer(model)))
        values = np.where(places >= 0, arrays["past"].take(places, axis=1), np.nan)
        past = Past(values, arrays["is_feasible"], float(arrays["usual"]))
    return Orders(terms, model, variables, past)


def _build(model: pyscipopt.Model, m: Matrix) -> Indices:
    scip = capi.pointer(model)
    model.freeProb()
    model.setParams({"misc/usevartable": False, "misc/useconstable": False})  # nothing has a name
    model.createProbBasic()
    everything = (np.ones(len(m.objective), bool), np.ones(len(m.lhs), bool))
    return building.build(scip, scip, Extract(m, np.zeros(0, np.int64)), m.lower, m.upper, *everything)


def _read_text(model: pyscipopt.Model, text: bytes) -> Indices:
    """Constraints of the user's own handlers are left out. The main solve's check decides on those."""
    c = api()
    scip = capi.pointer(model)
    head, mark, constraints = text.partition(b"\nCONSTRAINTS\n")

    def is_known(line: bytes) -> bool:
        handler = re.match(rb"\s*\[(.*?)\] <", line)
        return not handler or bool(c.findConshdlr(scip, handler[1]))

    with nameless_file() as copy:
        copy.write(head + mark + b"\n".join(line for line in constraints.split(b"\n") if is_known(line)))
        copy.flush()
        model.readProblem(_path_of(copy), "cip")
    # The copy can have more variables, since reading a cardinality constraint makes some.
    return np.array([c.findVar(scip, name) for name in re.findall(rb"\] <(x\d+)>:", head)], np.int64)


def _path_of(file: IO[bytes]) -> str:
    return f"/dev/fd/{file.fileno()}"
