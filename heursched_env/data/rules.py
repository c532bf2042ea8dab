"""Turning a recording into a τ-dataset, under a rule that says what counts as success."""

import math
import warnings
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from heursched_env import heuristics as known
from heursched_env.data.recording import FEATURES, ROOT_PHASE, CallRecord, Drive, InstanceRecord, NodeRecord
from heursched_env.data.tau import Course, Floats, TauTable, Trails
from heursched_env.errors import DataWarning, InputError, unknown
from heursched_env.gap import primal_gap

RULES = ("near-best", "improving", "feasible", "paper")
LEAST_COST = 1e-7

Calls = list[list[CallRecord]]  # per node, per heuristic


def check_rule(rule: str | None, tolerance: float) -> None:
    """Raise an `InputError` for an unknown rule or a negative tolerance."""
    if rule is not None and rule not in RULES:
        raise InputError(unknown("success rule", rule, RULES))
    if not 0 <= tolerance < math.inf:
        raise InputError(f"the tolerance must be at least 0, not {tolerance}")


def tabulate(
    instances: list[InstanceRecord],
    name: str,
    rule: str | None = None,
    tolerance: float = 0.02,
    heuristics: tuple[str, ...] | None = None,
) -> TauTable:
    """The τ of each chosen heuristic at each recorded node, with costs and trails. `name` names it in messages."""
    check_rule(rule, tolerance)
    recorded = {tuple(item.settings["heuristics"]) for item in instances}
    if len({item.settings.get("paper_mode") for item in instances}) > 1:
        raise InputError(f"{name}: mixes recordings in paper mode with others")
    if len(recorded) > 1 or len({item.name for item in instances}) < len(instances):
        raise InputError(f"{name}: mixes recordings of different heuristics, or holds an instance twice")
    if not any(item.nodes for item in instances):
        causes = "; ".join(f"{item.name}: {item.note}" for item in instances[:3])
        raise InputError(f"{name}: no node was recorded ({causes})")
    names = tuple(item for item in recorded.pop() if heuristics is None or item in heuristics)
    if not names:
        raise InputError(f"{name}: none of the chosen heuristics was recorded")

    rule = rule or ("paper" if instances[0].settings.get("paper_mode") else "near-best")
    if rule == "paper":
        instances = [_as_the_authors_log(item, names) for item in instances]

    nodes, calls, dropped = [], [], 0
    for instance in instances:
        for node in instance.nodes:
            by_name = {call.heuristic: call for call in node.calls}
            if any(by_name[item].failed for item in names):
                dropped += 1  # its τ is unknown, which is not the same as no success
            else:
                nodes.append((instance, node))
                calls.append([by_name[item] for item in names])
    errors = {item: text.strip().splitlines()[-1] for instance in instances for item, text in instance.errors.items()}
    causes = "".join(f"; {item} raised {text}" for item, text in errors.items())
    if not nodes:
        raise InputError(f"{name}: a heuristic crashed or hung at each of its {dropped} nodes{causes}")
    if dropped:
        warnings.warn(
            f"{name}: left out {dropped} nodes at which a heuristic crashed or hung{causes}", DataWarning, stacklevel=2
        )

    tau = np.array([_taus(*node, row, rule, tolerance) for node, row in zip(nodes, calls, strict=True)]).T
    # What is learned from must not depend on held-out instances, so costs and size come from the train split.
    train = [k for k, (item, _) in enumerate(nodes) if item.split in ("train", "")] or range(len(nodes))
    used = np.array([[(call.iterations * (call.status == "ran"), call.seconds) for call in calls[k]] for k in train])
    setups, costs = prices(names, used[..., 0].T, used[..., 1].T, rule)
    sizes = [nodes[k][1].fractional for k in train if nodes[k][1] is nodes[k][0].first_lp]
    has_splits = any(item.split for item in instances)  # an instance without one is then for training
    owners = [item.name for item, _ in nodes]
    data = TauTable.from_arrays(tau, names, costs, setups=setups, instances=owners, name=name)
    return replace(
        data,
        splits={item.name: item.split or "train" for item, _ in nodes} if has_splits else {},
        reference_size=float(np.median(sizes or [0])) or None,
        courses={item.name: _course(item) for item in instances if item.nodes},
        trails=_trails(nodes, calls),
        provenance={
            "rule": rule,
            "tolerance": tolerance,
            "scip": sorted({item.scip_version for item in instances}),
            "settings": instances[0].settings,
            "sha256": {item.name: item.sha256 for item in instances},
        },
    )


def _as_the_authors_log(instance: InstanceRecord, names: tuple[str, ...]) -> InstanceRecord:
    """The calls that the authors' SCIP would have logged.

    It allows one dive at a node below the root, in shadow mode too, and that goes to the diver with the fewest calls.
    It gives a dive's last depth from the root of the tree, not from the node where the dive began.
    """
    dives: Counter[str] = Counter()
    nodes = []
    for node in instance.nodes:
        divers = [call.heuristic for call in node.calls if call.heuristic in known.DIVING and call.status == "ran"]
        able = [name for name in divers if name in names]
        logged = sorted(able, key=dives.__getitem__)[:1] if node.depth else able
        dives.update(logged)
        calls = {call.heuristic: call for call in node.calls}
        calls |= {name: CallRecord(name, "skipped") for name in divers if name not in logged}
        calls |= {name: replace(calls[name], iterations=node.depth + calls[name].iterations) for name in logged}
        nodes.append(replace(node, calls=list(calls.values())))
    return replace(instance, nodes=nodes)


def _taus(
    instance: InstanceRecord, node: NodeRecord, calls: list[CallRecord], rule: str, tolerance: float
) -> list[float]:
    if rule == "paper":
        return [call.iterations if call.trail else math.inf for call in calls]
    sign, bar = instance.sign, math.inf  # a solution succeeds if sign × objective is at most the bar
    values = [sign * value for call in calls for _, _, value in call.trail]
    if rule == "improving" and node.incumbent is not None:
        bar = sign * node.incumbent - 1e-9 * max(1.0, abs(node.incumbent))
    elif rule == "near-best" and values:
        bar = min(values) + tolerance * abs(min(values)) + 1e-9
    return [min((at for at, _, value in call.trail if sign * value <= bar), default=math.inf) for call in calls]


def prices(names: Sequence[str], iterations: Floats, seconds: Floats, rule: str) -> tuple[Floats, Floats]:
    """Per heuristic, the seconds per call and per iteration. The arrays are heuristics × nodes."""
    rows = zip(names, iterations, seconds, strict=True)
    setups, costs = np.array([_price(name, used[used > 0], time[used > 0], rule) for name, used, time in rows]).T
    return setups, np.where(costs > 0, costs, np.median(costs[costs > 0]) if costs.any() else 1.0)


def _price(heuristic: str, iterations: Floats, seconds: Floats, rule: str) -> tuple[float, float]:
    """Zeros if the heuristic never ran."""
    if not len(iterations):
        return 0.0, 0.0
    if rule == "paper":
        return 0.0, max(LEAST_COST, float(np.mean(seconds / iterations)))
    per_iteration = float(seconds.sum() / iterations.sum())
    has_setup = known.describe(heuristic).has_setup
    if has_setup and np.ptp(iterations) > 0:
        # Most of a sub-MIP's time goes into copying, presolving and its root. A line through the mean call keeps
        # the total; its slope is held above zero, so that a higher limit always costs more.
        per_iteration = float(np.clip(np.polyfit(iterations, seconds, 1)[0], per_iteration / 20, per_iteration))
    setup = float(seconds.mean() - per_iteration * iterations.mean()) if has_setup else 0.0
    return max(0.0, setup), max(LEAST_COST, per_iteration)


def best_value(instance: InstanceRecord) -> float | None:
    """The best of the objective values that the solve, its shadow calls and the reference have."""
    values = [value for node in instance.nodes for call in node.calls for _, _, value in call.trail]
    values += [value for value in (instance.primal_bound, instance.reference) if value is not None]
    return min(values, key=lambda value: instance.sign * value, default=None)


def _best_and_unit(instance: InstanceRecord) -> tuple[float | None, float]:
    calls = [call for node in instance.nodes for call in node.calls if call.status == "ran"]
    unit = sum(call.seconds for call in calls) / max(1, len(calls))
    return best_value(instance), max(LEAST_COST, unit)


def _trails(nodes: list[tuple[InstanceRecord, NodeRecord]], calls: Calls) -> Trails:
    about = {name: _best_and_unit(item) for name, item in {item.name: item for item, _ in nodes}.items()}
    shape = (len(calls[0]), len(nodes))
    iterations, time, span = np.zeros(shape), np.zeros(shape), np.zeros((*shape, 2), np.int64)
    points: list[tuple[float, float, float]] = []
    for n, (instance, _) in enumerate(nodes):
        best, unit = about[instance.name]
        for h, call in enumerate(calls[n]):
            iterations[h, n], time[h, n] = call.iterations, call.seconds / unit
            span[h, n] = len(points), len(points) + len(call.trail)
            points += [(at, seconds / unit, primal_gap(value, best)) for at, seconds, value in call.trail]
    first = np.array([node is _first_lp(item, node.solve) for item, node in nodes])
    gap = np.array([primal_gap(node.incumbent, about[item.name][0]) for item, node in nodes])
    bare = np.array([node.incumbent is None for _, node in nodes])
    # A pause in the first LP is like any later point, unless the start has yet to find a solution.
    early = np.array([node.phase < ROOT_PHASE for _, node in nodes])
    early &= bare | [0 in (node.phase, node.index) for _, node in nodes]
    units = np.array([about[item.name][1] for item, _ in nodes])
    return Trails(first, gap, iterations, time, span, np.array(points, float).reshape(-1, 3), early, bare, units)


def _first_lp(instance: InstanceRecord, solve: int) -> NodeRecord | None:
    return next((node for node in instance.nodes if node.solve == solve and node.phase >= ROOT_PHASE), None)


def _course(instance: InstanceRecord) -> Course:
    best = best_value(instance)
    began = instance.nodes[0].time if instance.nodes[0].phase < ROOT_PHASE else 0.0
    drive = instance.drives[0] if instance.drives else _drive_by_nodes(instance)
    first, late = (_first_lp(instance, solve) for solve in (0, 1))
    settings = instance.settings
    is_cut_short = instance.status == "maxnodes" or settings.get("budget") or "time_limit" not in settings
    return Course(
        features=instance.features or [0.0] * len(FEATURES),
        horizon=max(instance.solve_seconds, 2 * began, 1e-3) if is_cut_short else settings["time_limit"],
        began=began,
        delay=max(0.0, (late.time if late else drive.delay) - began),
        own_gap=primal_gap(late.incumbent, best) if late and late.incumbent is not None else None,
        first_lp=first.time if first else instance.solve_seconds,
        driven=[(seconds, waited, primal_gap(value, best)) for seconds, waited, value in drive.incumbents],
    )


def _drive_by_nodes(instance: InstanceRecord) -> Drive:
    """For a recording before format 4, which has the incumbents only as its nodes saw them."""
    last_early = max((node.time for node in instance.nodes if node.phase < ROOT_PHASE), default=0.0)
    delay = (instance.first_lp.time if instance.first_lp else instance.solve_seconds) - last_early
    seen = [*((node.time, node.incumbent) for node in instance.nodes), (instance.solve_seconds, instance.primal_bound)]
    return Drive(delay, [(time, delay * (time > last_early), value) for time, value in seen if value is not None])
