"""What a solve sends its workers, and the solve that each of them makes of that.

It sends the original problem, the schedule and the memory's advice. None of it is pickled.
"""

import io
import json
import mmap
import os
import re
from dataclasses import dataclass
from typing import IO, Any

import numpy as np
import pyscipopt

from heursched_env import control, heuristics
from heursched_env.choosing.strategy import Attachable
from heursched_env.control import Call, Chooser, Request, View, Wait
from heursched_env.control.setting import PARAMETERS, Setting
from heursched_env.data.memory.store import Memory
from heursched_env.heuristics.registry import INHERITED
from heursched_env.jobs.resident import nameless_file
from heursched_env.scip.bindings import capi
from heursched_env.scip.bindings.capi import api
from heursched_env.scip.heuristics import building
from heursched_env.scip.memory.advice import Past
from heursched_env.scip.memory.original import original_matrix
from heursched_env.scip.problem.extraction import Extract, original_variables, places_among
from heursched_env.scip.problem.matrix import Indices, Matrix
from heursched_env.scip.problem.models import configure, sign_of
from heursched_env.scip.scheduler import Scheduler
from heursched_env.scip.solver import Solver

SEED_STEP = 1_000_003
_SEED = "randomization/randomseedshift"
_SHARED_PARAMETERS = ("numerics/feastol", "numerics/epsilon", _SEED)
# Workers take these SCIP parameters in turn. Each also has a seed of its own.
_STYLES: tuple[dict[str, Any], ...] = (
    PARAMETERS["short-presolve"] | PARAMETERS["few-cuts"],
    PARAMETERS["no-cuts"],
    {},
    PARAMETERS["short-presolve"] | PARAMETERS["no-cuts"],
)
# What the first cores run all the time, if it can run. The others run the schedule, which pays more on a second core.
_ENGINES = (None, None, Request("highs@0.99", None, fixed_size=True), Request("cpsat", None, work=2.0))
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

    def attach(self, rank: int) -> Scheduler:
        """Set the model up for the worker of this rank."""
        terms = self.terms
        os.environ[INHERITED] = terms["heuristics"]
        setting = role(terms["setting"], rank)
        configure(self.model, setting)
        seed = (terms["parameters"][_SEED] + rank * SEED_STEP) % 2**31
        self.model.setParams(terms["parameters"] | {_SEED: seed, "limits/memory": max(1.0, terms["megabytes"])})
        assert setting.schedule is not None
        scheduler = Scheduler(self.model, setting.schedule, None, None if self.past is None else Memory())
        scheduler.solver.has_engines = terms["engines"]
        if engine := engine_of(terms["setting"], rank):
            usual = scheduler.make_chooser
            scheduler.make_chooser = lambda seed: Dedicated(engine, usual(seed))
        if scheduler.solver.advice is not None:
            scheduler.solver.advice.lent = self.past
        return scheduler


def role(sent: dict[str, Any], rank: int) -> Setting:
    """What the worker of this rank runs, counted from 1. A schedule that it cannot load stays with the main solve."""
    schedule = Setting.from_dict(sent).schedule
    assert schedule is not None
    is_here = all(heuristics.is_known(name) and not name.startswith("__main__:") for name in schedule.heuristics)
    if not is_here or not schedule.callable:
        schedule = control.default("primal")
    # The main solve has begun with the opening, so every second worker makes straight for the first LP.
    schedule = schedule.paced(control.policies("primal")[rank % 2], skips_start=rank % 2 == 1)
    return Setting("worker", _STYLES[(rank - 1) % len(_STYLES)], schedule=schedule)


def engine_of(sent: dict[str, Any], rank: int) -> Request | None:
    """The call that the worker of this rank makes again and again. Two cores always run the schedule first."""
    schedule = Setting.from_dict(sent).schedule
    assert schedule is not None
    place = rank - schedule.is_for_the_proof
    return _ENGINES[place] if place < len(_ENGINES) and any(map(heuristics.is_engine, schedule.callable)) else None


class Dedicated:
    """The chooser of a worker that runs an engine. The usual one takes over when that cannot run, or has ended."""

    def __init__(self, request: Request, usual: Chooser) -> None:
        self._request: Request | None = request
        self._usual = usual

    def choose(self, view: View) -> Request | Wait:
        """The engine, for as long as it can run."""
        if self._request is not None and view.can_run(self._request.heuristic):
            return self._request
        self._request = None
        return self._usual.choose(view)

    def observe(self, call: Call) -> None:
        """Pass on the usual chooser's calls."""
        if self._request is None:
            self._usual.observe(call)
        elif not call.ran:
            self._request = None


def write_orders(file: IO[bytes], solver: Solver, strategy: Attachable, cores: int, megabytes: float) -> None:
    """A linear problem goes as arrays, which is ten times faster than the text that any other needs."""
    model = solver.model
    # A policy cannot leave its process, so the bundled default stands in for it.
    sent = strategy if strategy.can_be_stored else control.default("primal")
    terms = {
        "cores": cores,
        "engines": solver.has_engines,
        "setting": {"name": "worker", "schedule": sent.to_dict()},
        "parameters": {name: model.getParam(name) for name in _SHARED_PARAMETERS},
        "megabytes": megabytes,
        "heuristics": os.environ.get(INHERITED, "{}"),
        "offset": sign_of(model) * model.getObjoffset(True),
    }
    past = solver.advice.nearest(solver.hooks.solves) if solver.advice else None
    arrays: dict[str, Any] = {}
    if past is not None:
        arrays |= {"past": past.values, "is_feasible": past.is_feasible, "usual": np.array(past.objective)}
    matrix = original_matrix(model)
    if matrix.complete:
        arrays |= dict(zip(_ARRAYS, matrix, strict=False))
    else:
        with nameless_file() as text:
            api().writeOrigProblem(solver.scip, _path_of(text).encode(), b"cip", True)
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
        past = Past(arrays["past"], arrays["is_feasible"], float(arrays["usual"])).at(places)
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
