"""Results in a few sentences."""

import json
from collections.abc import Sequence
from pathlib import Path

from heursched_env import heuristics
from heursched_env.evaluation.comparison import FEWEST_INSTANCES, PEERS, compare
from heursched_env.evaluation.settings import Setting
from heursched_env.report.tables import Document, yardstick

_BASELINES = {
    "default": "default SCIP's",
    "highs": "HiGHS's",
    "cpsat": "CP-SAT's",
    "scip-warm": "warm SCIP's",
    "highs-warm": "warm HiGHS's",
    "no-cuts": "that of SCIP without cuts",
    "control": "the unlearned control's",
    "control-lns": "the LNS control's",
}
_SUBJECTS = {"schedule": "The schedule", "default": "Default SCIP"}


def live_answer(result: Document, winner: str | None = None) -> str:
    """How the first schedule compares with its baselines, or how `winner` compares with every other setting."""
    name = winner or (result["schedules"] or list(result["summary"]))[0]
    items = [item for item in result["comparisons"] if item["setting"] == name]
    if winner:
        items = [compare(result["runs"], name, other) for other in result["summary"] if other != name]
    subject = _SUBJECTS.get(name, f"The setting “{name}”")
    sentences = []
    if ratios := _ratios(items, "primal_integral"):
        sentences.append(f"{subject} has a primal integral of {ratios}.")
        others = [item for item in items if item["final_gap"][1] is not None]
        gaps = _listed([f"{item['final_gap'][1]:.1%} for {item['baseline']}" for item in others])
        against = yardstick(result)
        own = f"{result['summary'][name]['final_gap']:.1%}"
        sentences.append(f"Measured against {against.words}, its final primal gap is {own} ({gaps}){against.caveat}.")
    else:
        sentences.append(f"{subject} was not compared with another setting; see the tables.")
    calls = [call for run in result["runs"] if run["setting"] == name and (call := run.get("engine_calls"))]
    if calls:
        sentences.append(f"It called HiGHS or CP-SAT as a heuristic in {len(calls)} of its solves.")
    if failed := sum(means["failed"] for setting, means in result["summary"].items() if setting not in PEERS):
        sentences.append(f"Failed runs, counted as having found nothing: {failed}.")
    for peer in PEERS:
        if failed := result["summary"].get(peer, {}).get("failed"):
            solver = _BASELINES[peer].removesuffix("'s")
            sentences.append(f"Failed runs of {solver}, left out of its ratios: {failed}.")
    return " ".join(sentences)


def tuning_answer(tuning: Document, live: Document | None) -> str:
    """What `tune` chose and why, by how much it wins, and how that was measured."""
    winner = tuning["winner"]
    sentences = ["Keep default SCIP." if winner == "default" else f"The winner is “{winner}”.", tuning["reason"]]
    if live is None or winner not in live["summary"]:
        return " ".join([*sentences, "No figure was measured apart from the race."])
    sentences.append(live_answer(live, winner))
    if tuning["goal"] != "primal":
        items = [compare(live["runs"], winner, other) for other in live["summary"] if other != winner]
        if times := _ratios(items, "time_to_optimality"):
            sentences.append(f"Its time to optimality is {times}.")
    if shares := tuning.get("shares"):
        sentences.append(_shares(shares))
    count = len(live["references"])
    instances = "1 instance" if count == 1 else f"{count} instances"
    if tuning["split"]["test"] == tuning["split"]["race"]:
        instances += " of the race, with solver seeds that the race did not use"
    else:
        instances += " that were neither trained nor raced on"
    if "memory" in tuning["setting"]:
        instances += ", each with its own solution left out of the memory"
    limit = f"{live['time_limit']:g} s"
    if live["time_limit"] < tuning["time_limit"]:
        limit += f" in place of your {tuning['time_limit']:g} s"
    sentences.append(f"This was measured after the race, at a limit of {limit}, on {instances}.")
    return " ".join(sentences)


def _shares(shares: Document) -> str:
    start = f"The memory takes the primal integral to {_ratio(shares['memory'])} times that without one"
    if shares["schedule"] == 1:
        return f"{start}; the schedule is the untrained one."
    return f"{start}, and the winner's schedule and parameters take it to {_ratio(shares['schedule'])} times that."


def usage(tuning: Document, folder: Path) -> str:
    """The lines that put `tune`'s winner into a user's program."""
    cores = f", workers={tuning['workers']}" if tuning.get("workers", 1) > 1 and tuning["winner"] != "default" else ""
    call = f"attach(model, {json.dumps(str(folder), ensure_ascii=False)}{cores})"
    remark = "  # changes nothing: default SCIP won" if tuning["winner"] == "default" else ""
    return f"from heursched_env.scip import attach\n{call}{remark}"


def _ratios(items: Sequence[Document], key: str) -> str:
    parts = []
    for item in items:
        estimate = item[key]
        if estimate["instances"]:
            baseline = _BASELINES.get(item["baseline"], f"that of {item['baseline']}")
            parts.append(f"{_ratio(estimate['ratio'])} times {baseline} ({_doubt(estimate)})")
    return _listed(parts)


def _ratio(value: float) -> str:
    return f"{value:.2f}" if value >= 0.1 else f"{value:.2g}"


def _doubt(estimate: Document) -> str:
    verdict = estimate["verdict"] or f"no verdict from fewer than {FEWEST_INSTANCES} instances"
    if estimate["interval"] is None:
        return verdict
    low, high = map(_ratio, estimate["interval"])
    return f"95% interval {low} to {high}: {verdict}"


def _listed(parts: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))


def setting_in_words(setting: Setting) -> str:
    """A setting's schedule and parameters on one line."""
    parameters = [f"{name} = {value}" for name, value in setting.parameters.items()]
    parameters += ["with a memory"] if setting.memory else []
    parts = parameters if setting.schedule is None else [setting.schedule.in_words(), *parameters]
    if setting.schedule is not None and any(map(heuristics.is_engine, setting.schedule.callable)):
        parts.append("installed engines may run" if setting.engines else "no engines")
    return f"{setting.name}: {'; '.join(parts) or 'no schedule'}"
