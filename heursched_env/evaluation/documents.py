"""The types of the live harness's results. They are plain dicts, so they index and dump as JSON."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, TypedDict

Verdict = Literal["better", "worse", "no clear difference"]


class Estimate(TypedDict):
    """A paired ratio over instances; below 1 is better.

    Attributes:
        ratio: The geometric mean; None with no instance.
        interval: Its 95% interval; None with fewer than two instances, like `p_value`.
        win_rate: The share of instances with a ratio below 1.
        verdict: None with fewer than six instances.
    """

    instances: int
    ratio: float | None
    interval: list[float] | None
    win_rate: float | None
    p_value: float | None
    verdict: Verdict | None


class Reference(TypedDict):
    """The value that an instance's primal gaps are measured against.

    Attributes:
        source: `solu` for a file, `search` for an effort apart from the compared runs, `runs` for the best of the
            compared runs, and `none` if no solution is known.
        origin: The file's name, or a few words on the effort.
        status: `optimal`, `infeasible` or `unbounded` if the source says that this is proven, and else `best`.
    """

    value: float | None
    source: Literal["solu", "search", "runs", "none"]
    origin: str
    status: str


# What is known of each instance apart from the compared runs, by its name.
KnownValues = Mapping[str, Sequence[Reference]]


class Measures(TypedDict):
    """What is measured of one solve; docs/measuring.md defines each. Times are seconds, and gaps are shares.

    Attributes:
        incumbents: (seconds, objective) of each new best solution within the time limit.
        primal_gaps: The same, with the primal gap in place of the objective.
        gap: The solver's own gap between its bounds; None if it is infinite.
    """

    status: str
    solved: bool
    sense: str | None
    primal_integral: float
    final_gap: float
    time_to_first: float
    time_to_best: float
    objective: float | None
    dual_bound: float | None
    dual_gap: float
    heuristic_calls: int
    heuristic_seconds: float
    heuristic_incumbents: int
    heuristic_success_rate: float | None
    engine_calls: int
    gap: float | None
    primal_dual_integral: float | None
    seconds: float
    nodes: int | None
    incumbents: list[tuple[float, float]]
    primal_gaps: list[tuple[float, float]]


class Run(Measures):
    """One solve of one instance with one setting and seed. `group` names the instance's folder."""

    instance: str
    group: str
    setting: str
    seed: int


class Comparison(TypedDict):
    """A setting against a baseline.

    Attributes:
        time_to_optimality_shifted: The ratio of times after adding 1 s to each, so that short solves weigh little.
        final_gap: The mean final primal gap of the setting, then that of the baseline, over the paired runs.
        dual_gap: The same for the gap between the dual bound and the reference.
    """

    setting: str
    baseline: str
    primal_integral: Estimate
    time_to_optimality: Estimate
    time_to_optimality_shifted: Estimate
    final_gap: list[float | None]
    dual_gap: list[float | None]


class Analysis(TypedDict):
    """The part of an evaluation that depends on the references.

    Attributes:
        best_known: The value of each instance's reference.
        references: Each instance's reference, with where it came from.
        known: What was known of each instance apart from the compared runs.
        warnings: What makes the figures look better than they may be.
        disagreements: Runs that contradict each other or what was known.
        summary: Per setting, the means of the measures, and counts of its runs.
        matrix: Per setting and folder, the ratio of primal integrals to the first baseline.
    """

    best_known: dict[str, float | None]
    references: dict[str, Reference]
    known: dict[str, list[Reference]]
    warnings: list[str]
    disagreements: list[str]
    summary: dict[str, dict[str, Any]]
    comparisons: list[Comparison]
    matrix: dict[str, dict[str, Estimate]]
    runs: list[Run]


class Evaluation(Analysis):
    """What `evaluate` returns, and writes to evaluation.json.

    Attributes:
        schedules: The names of the settings under test; all others are baselines.
        paths: Where each instance's file was.
    """

    format: int
    time_limit: float
    seeds: int
    paper_mode: bool
    versions: dict[str, str]
    schedules: list[str]
    settings: dict[str, dict[str, Any]]
    paths: dict[str, str]
    failures: list[str]
