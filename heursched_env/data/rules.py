"""Turning a recording into a τ-dataset, under a rule that says what counts as success."""

import math
import warnings
from collections import Counter
from dataclasses import replace

import numpy as np

from heursched_env import heuristics as known
from heursched_env.data.recording import ROOT_PHASE, CallRecord, InstanceRecord, NodeRecord
from heursched_env.data.tau import TauTable, Trails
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
    prices = [_price(item, [calls[k][h] for k in train], rule) for h, item in enumerate(names)]
    setups, costs = zip(*prices, strict=True)
    typical = float(np.median([cost for cost in costs if cost] or [1.0]))
    sizes = [nodes[k][1].fractional for k in train if nodes[k][1] is nodes[k][0].first_lp]
    has_splits = any(item.split for item in instances)  # an instance without one is then for training
    owners = [item.name for item, _ in nodes]
    data = TauTable.from_arrays(tau, names, [c or typical for c in costs], setups=setups, instances=owners, name=name)
    return replace(
        data,
        splits={item.name: item.split or "train" for item, _ in nodes} if has_splits else {},
        reference_size=float(np.median(sizes)) if sizes else None,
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


def _price(heuristic: str, calls: list[CallRecord], rule: str) -> tuple[float, float]:
    """Seconds per call and per iteration; zeros if the heuristic never ran."""
    ran = [call for call in calls if call.status == "ran"]
    if not ran:
        return 0.0, 0.0
    iterations, seconds = np.array([call.iterations for call in ran]), np.array([call.seconds for call in ran])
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
    first = np.array([node is item.first_lp for item, node in nodes])
    gap = np.array([primal_gap(node.incumbent, about[item.name][0]) for item, node in nodes])
    early = np.array([node.phase < ROOT_PHASE for _, node in nodes])
    return Trails(first, gap, iterations, time, span, np.array(points, float).reshape(-1, 3), early)
