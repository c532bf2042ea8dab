"""A recording: what shadow mode saw, with no judgement applied."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from heursched_env import heuristics as known
from heursched_env.errors import InputError, check_positive, check_seed
from heursched_env.schedule import Policy, Schedule

FORMAT = 4
# What a selector knows of an instance. Stored recordings and selectors depend on this order.
FEATURES = (
    *("variables", "rows", "nonzeros", "rows_per_variable", "binary", "general", "continuous", "unbounded"),
    *("equalities", "set_rows", "knapsack_rows", "mixed_rows", "pair_rows", "big_m_rows", "violated_rows", "nonlinear"),
    *("objective_density", "continuous_objective", "objective_spread"),
    *("row_spread", "column_spread", "coefficient_spread"),
)
ROOT_PHASE = 2  # `control.Phase.ROOT`


def default_driver() -> Schedule:
    """Three divers and RINS: enough to give recorded nodes the good incumbents that they will have live."""
    entries = [("fracdiving", None), ("farkasdiving", None), ("guideddiving", None), ("rins", 10)]
    return Schedule(entries, policy=Policy(patience=2))


@dataclass(frozen=True)
class RecordSettings:
    """How instances are recorded.

    Attributes:
        heuristics: Those to try at each node.
        time_limit: CPU seconds for the solve itself. Shadow calls come on top.
        max_nodes: The solve ends when this many nodes are recorded.
        lns_nodes: The limit of a shadow call that counts sub-MIP nodes. Others have their descriptor's limit.
        call_timeout: Wall seconds after which a shadow call counts as hanging.
        seed: SCIP's random seed shift.
        schedule: What really runs during the solve; by default the recorded part of `default_driver()`, or
            `control-all` if heuristics beyond the paper's are recorded.
        budget: If given, the solve also ends once it and its shadow calls have taken about this many seconds.
        paper_mode: Record as the paper's authors do: at the end of the root and of each plunge, with their dives, and
            with no heuristic running for real.
    """

    heuristics: tuple[str, ...] = known.PAPER
    time_limit: float = 60.0
    max_nodes: int = 40
    lns_nodes: int = 50
    call_timeout: float = 300.0
    seed: int = 0
    schedule: Schedule | None = None
    budget: float | None = None
    paper_mode: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "heuristics", known.select(self.heuristics))
        for name in ("time_limit", "max_nodes", "lns_nodes", "call_timeout", "budget"):
            check_positive(name, getattr(self, name))
        check_seed(self.seed)
        if self.paper_mode and self.driver().policy.adapt:
            raise InputError("an adaptive schedule cannot drive a recording in paper mode")
        known.check(self.driver().heuristics)

    def driver(self) -> Schedule:
        """The schedule that drives the solve. All recorded heuristics are out of SCIP's loop, as they will be live."""
        schedule = self.schedule
        if self.paper_mode:
            schedule = (schedule or Schedule()).in_paper_mode()
        elif schedule is None and not set(self.heuristics) <= set(known.PAPER):
            schedule = Schedule.control_all()
        elif schedule is None:
            default = default_driver()
            schedule = replace(default, entries=tuple(e for e in default if e.heuristic in self.heuristics))
        return replace(schedule, replaces=tuple(dict.fromkeys((*schedule.replaces, *self.heuristics))))

    def to_dict(self) -> dict[str, Any]:
        """The settings as JSON. Output folders compare this form, so the last two are written only if used."""
        document = vars(self) | {"heuristics": list(self.heuristics), "schedule": self.driver().to_dict()}
        return {key: value for key, value in document.items() if value is not None and value is not False}

    def limit_of(self, heuristic: str) -> int | None:
        """The limit of the heuristic's shadow calls."""
        descriptor = known.describe(heuristic)
        return self.lns_nodes if descriptor.unit == known.SUB_MIP_NODES else descriptor.limit

    @classmethod
    def from_dict(cls, document: dict[str, Any]) -> "RecordSettings":
        """The inverse of `to_dict`."""
        return cls(**{**document, "schedule": Schedule.from_dict(document["schedule"])})


@dataclass
class CallRecord:
    """One shadow call.

    Attributes:
        status: `ran`, `skipped`, `crashed` or `timeout`.
        trail: (iteration, seconds, objective) of each solution.
        work: The call's cost as work, an estimate of seconds from counts; 0 in a recording of format 1.
    """

    heuristic: str
    status: str
    iterations: int = 0
    lp_iterations: int = 0
    seconds: float = 0.0
    trail: list[tuple[int, float, float]] = field(default_factory=list)
    work: float = 0.0

    @property
    def failed(self) -> bool:
        """Whether the call crashed or hung, so that its outcome is unknown."""
        return self.status in ("crashed", "timeout")


@dataclass
class NodeRecord:
    """One recorded point of a solve. The root has one point per round of cuts.

    Attributes:
        index: Its place among the instance's points.
        number: SCIP's count of nodes so far.
        lp_bound: The value of the LP solution; `None` before the first LP.
        phase: A value of `control.Phase`: 0 before presolve, 1 after it, 2 at the root with an LP, 3 in the tree.
            A first LP that has been too long in coming counts as there.
        solve: Which of the instance's solves it belongs to, counted from 0.
    """

    index: int
    number: int
    depth: int
    time: float
    incumbent: float | None
    lp_bound: float | None
    fractional: int
    calls: list[CallRecord] = field(default_factory=list)
    phase: int = -1
    solve: int = 0

    def __post_init__(self) -> None:
        if self.phase < 0:  # format 1 has only points with an LP solution
            self.phase = ROOT_PHASE + (self.depth > 0)


class Drive(NamedTuple):
    """How a solve went under its driver, in CPU seconds without the shadow calls.

    Attributes:
        delay: The seconds that SCIP itself took up to its first LP solution.
        incumbents: For each new best solution its seconds, how many of those belong to `delay`, and its objective.
    """

    delay: float
    incumbents: list[tuple[float, float, float]]


@dataclass
class InstanceRecord:
    """One recorded instance.

    Attributes:
        note: Why it has no nodes, if so.
        split: `train`, `validation`, `test` or empty.
        errors: Per heuristic that raised an exception in a shadow call, the first traceback.
        reference: The best value that is known from outside the recording, if any.
        features: One value for each of `FEATURES`. Like `drives`, they are missing before format 4.
        drives: Its solves that ran under the driver from the start.
    """

    name: str
    sha256: str
    sense: str
    scip_version: str
    settings: dict[str, Any]
    status: str
    note: str
    primal_bound: float | None
    solve_seconds: float
    wall_seconds: float
    split: str = ""
    nodes: list[NodeRecord] = field(default_factory=list)
    errors: dict[str, str] = field(default_factory=dict)
    reference: float | None = None
    features: list[float] = field(default_factory=list)
    drives: list[Drive] = field(default_factory=list)

    @property
    def sign(self) -> int:
        """The factor that makes a lower objective the better one."""
        return -1 if self.sense == "maximize" else 1

    @property
    def first_lp(self) -> NodeRecord | None:
        """The point at the first LP solution."""
        return next((node for node in self.nodes if node.phase >= ROOT_PHASE), None)
