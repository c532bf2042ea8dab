"""Turning a recording of shadow mode into recorded solves."""

import math
from collections.abc import Iterator

from heursched_env import heuristics
from heursched_env.data.actions import WAIT, actions_of
from heursched_env.data.recording import CallRecord, InstanceRecord, NodeRecord
from heursched_env.data.solves import SolvedInstance, Solves, Step

PRESOLVED_PHASE = 1


def from_shadow(records: list[InstanceRecord]) -> Solves:
    """Each shadow call becomes a step, and the time from one recorded point to the next becomes a wait.

    Such a wait gains nothing, since the recording does not tell SCIP's own solutions from those of the schedule that
    drove the solve. Where a recording has no work, seconds stand in for it.
    """
    instances = tuple(map(_instance, records))
    called = {step.heuristic for item in instances for step in item.steps if heuristics.is_known(step.heuristic)}
    horizon = max((record.solve_seconds for record in records), default=0.0)
    return Solves(instances, actions_of(sorted(called) or ["jump"]), max(horizon, 1.0))


def _instance(record: InstanceRecord) -> SolvedInstance:
    passes = (tuple(_steps(record)),) if record.nodes else ()
    reference = None if record.reference is None else record.sign * record.reference
    return SolvedInstance(record.name, 0, passes, record.split, record.sha256, reference)


def _steps(record: InstanceRecord) -> Iterator[Step]:
    sign = record.sign
    first = record.nodes[0]
    if first.phase > PRESOLVED_PHASE:
        found = _signed(first.incumbent, sign, math.inf)
        yield Step(WAIT, None, PRESOLVED_PHASE, math.inf, found, -math.inf, 0.0, first.time, first.time)
    ends = [node.time for node in record.nodes[1:]] + [record.solve_seconds]
    for node, end in zip(record.nodes, ends, strict=True):
        for call in node.calls:
            if not call.failed:
                yield step_of(node, call, sign)
        yield step_of(node, CallRecord(WAIT, "ran", seconds=max(0.0, end - node.time)), sign)


def _signed(value: float | None, sign: int, missing: float) -> float:
    return missing if value is None else sign * value


def step_of(node: NodeRecord, call: CallRecord, sign: int) -> Step:
    """A shadow call as a step. `sign` makes a lower objective the better one."""
    before = _signed(node.incumbent, sign, math.inf)
    found = tuple((seconds, sign * objective) for _, seconds, objective in call.trail if sign * objective < before)
    return Step(
        heuristic=call.heuristic,
        limit=heuristics.describe(call.heuristic).limit,
        phase=node.phase,
        before=before,
        after=min((objective for _, objective in found), default=before),
        bound=_signed(node.lp_bound, sign, -math.inf),
        scip_work=node.time,
        seconds=call.seconds,
        work=call.work or call.seconds,
        ran=call.status == "ran",
        fractional=node.fractional,
        found=found,
    )
