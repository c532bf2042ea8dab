"""Recorded solves: each call and each wait of live solves, from which the closed-loop problem is replayed.

Objective values are negated for a maximisation, so that lower is always better. No incumbent is inf, no bound -inf.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace

from heursched_env import heuristics
from heursched_env.data.actions import WAIT, Action, actions_of
from heursched_env.data.recording import CallRecord, InstanceRecord, NodeRecord
from heursched_env.data.tau import SPLITS
from heursched_env.errors import InputError, unknown

PRESOLVED_PHASE = 1


@dataclass(frozen=True)
class Step:
    """One call or one wait: what the solve looked like before it, what it cost and what it found.

    Attributes:
        heuristic: The heuristic at the size at which it ran, or `wait`.
        limit: The call's limit on iterations, if it had one.
        phase: 0 before presolve, 1 before the first LP, 2 at the root, 3 in the tree.
        before: The incumbent before the step.
        after: The incumbent after it.
        bound: The dual bound before the step.
        scip_work: SCIP's own work before the step.
        seconds: The step's CPU time.
        work: The step's work, an estimate of seconds from counts alone.
        ran: False for a call whose preconditions did not hold.
        fractional: Fractional variables in the LP solution before the step.
        lp_iterations: SCIP's own LP iterations before the step.
        found: (seconds into the step, objective) of each new incumbent, as far as that is known.
    """

    heuristic: str
    limit: int | None
    phase: int
    before: float
    after: float
    bound: float
    scip_work: float
    seconds: float
    work: float
    ran: bool = True
    fractional: int = 0
    lp_iterations: int = 0
    found: tuple[tuple[float, float], ...] = ()


@dataclass(frozen=True)
class SolvedInstance:
    """All recorded solves of one instance.

    Attributes:
        name: The instance's name. Solves under one name belong together.
        nonzeros: The size of the problem.
        passes: The steps of each solve. A pass is one solve from its start.
        split: `train`, `validation`, `test`, or empty.
        sha256: The digest of the instance file, if it is known.
        reference: The best value that is known from outside the recording, if any.
        sweep: As in `View`, at the start of a solve. So is `presolve`.
    """

    name: str
    nonzeros: int
    passes: tuple[tuple[Step, ...], ...]
    split: str = ""
    sha256: str = ""
    reference: float | None = None
    sweep: float = 0.0
    presolve: float = 0.0

    @property
    def steps(self) -> list[Step]:
        """The steps of all passes."""
        return [step for steps in self.passes for step in steps]

    @property
    def best(self) -> float:
        """What a replay measures the primal gap against: the reference, or a better recorded objective."""
        recorded = min((step.after for step in self.steps), default=math.inf)
        return recorded if self.reference is None else min(recorded, self.reference)


@dataclass(frozen=True)
class Solves:
    """A recording of solves.

    Attributes:
        instances: What was recorded.
        actions: What a policy can do in a replay. The first is to wait.
        horizon: The seconds that an episode lasts unless the env is told otherwise.
        credit: Whose instances these are.
        name: What messages call the recording.
        masked: The heuristics of the actions that ran too seldom to be replayed.
        dense: Whether it has enough calls for a replay to keep apart those before and after presolve, and those that
            searched more deeply than their action does.
        complete: Whether every action was tried at the same points of each instance, so that a replay need hardly
            borrow a call from another.
    """

    instances: tuple[SolvedInstance, ...]
    actions: tuple[Action, ...]
    horizon: float
    credit: str = ""
    name: str = field(default="the recording", compare=False)
    masked: tuple[str, ...] = ()
    dense: bool = False
    complete: bool = False

    def split(self, split: str) -> "Solves":
        """The instances of `train`, `validation` or `test`, or `all` of them.

        In a recording that names no splits, of every five instances the second is for testing, the third for
        validation, and the others for training. Otherwise an instance without a split is for training.

        Raises:
            InputError: If there is no such split, or it is empty.
        """
        if split == "all":
            return self
        if split not in SPLITS:
            raise InputError(unknown("split", split, (*SPLITS, "all")))
        chosen = tuple(item for item, label in zip(self.instances, self.labels(), strict=True) if label == split)
        if not chosen:
            raise InputError(f"{self.name}: has no {split} instances; record more, or use the split 'all'")
        return replace(self, instances=tuple(replace(item, split=split) for item in chosen))

    def labels(self) -> list[str]:
        """The split of each instance."""
        if any(item.split for item in self.instances):
            return [item.split or "train" for item in self.instances]
        turns = ("train", "test", "validation", "train", "train")
        return [turns[index % len(turns)] for index in range(len(self.instances))]


def merge(parts: Iterable[Solves], name: str = "the recording") -> Solves:
    """Join recordings. Instances of one name become one, with the passes of all.

    Raises:
        InputError: If one name stands for different problems, or lies in different splits.
    """
    recordings = list(parts)
    instances: dict[str, SolvedInstance] = {}
    for item in (item for part in recordings for item in part.instances):
        instances[item.name] = _joined(instances[item.name], item, name) if item.name in instances else item
    by_call = {action[:2]: action for part in recordings for action in part.actions}
    credits = dict.fromkeys(part.credit for part in recordings if part.credit)
    horizon = max(part.horizon for part in recordings)
    masked = tuple(dict.fromkeys(heuristic for part in recordings for heuristic in part.masked))
    flags = (any(part.dense for part in recordings), all(part.complete for part in recordings))
    return Solves(tuple(instances.values()), tuple(by_call.values()), horizon, " ".join(credits), name, masked, *flags)


def _joined(first: SolvedInstance, second: SolvedInstance, source: str) -> SolvedInstance:
    for key in ("nonzeros", "sha256", "split"):
        values = {getattr(first, key), getattr(second, key)} - {"", 0}
        if len(values) > 1:
            raise InputError(f"{source}: two instances are named {first.name!r}, but differ in {key}")
    return SolvedInstance(
        first.name,
        first.nonzeros or second.nonzeros,
        first.passes + second.passes,
        first.split or second.split,
        first.sha256 or second.sha256,
        min((item.reference for item in (first, second) if item.reference is not None), default=None),
        first.sweep or second.sweep,
        first.presolve or second.presolve,
    )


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
