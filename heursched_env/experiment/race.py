"""Choosing a schedule and its policy by racing them on validation instances."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from heursched_env.evaluation.live import evaluate
from heursched_env.evaluation.settings import Setting
from heursched_env.experiment.config import Race
from heursched_env.jobs import Executor
from heursched_env.schedule import Schedule


def race(
    candidates: dict[str, Schedule], instances: list[Path], terms: Race, out: Path, executor: Executor
) -> tuple[Schedule, dict[str, Any]]:
    """Race the candidates, then vary the leader's policy one setting at a time. Return the winner and the standings.

    The measure is primal integral × solving time, so that an early solution is not bought with a slow proof.
    """
    field = dict(candidates)

    def standings() -> dict[str, Any]:
        settings = [Setting(name, schedule=schedule) for name, schedule in field.items()]
        options: dict[str, Any] = {"time_limit": terms.time_limit, "seeds": terms.seeds, "executor": executor}
        result = evaluate(instances, settings, out, baselines=(), stage="race", **options)
        rows = [
            {"name": name, "primal_integral": means["primal_integral"], "seconds": means["seconds"]}
            for name, means in zip(field, result["summary"].values(), strict=True)
        ]
        rows.sort(key=lambda row: row["primal_integral"] * row["seconds"])
        return {"rows": rows, "failures": result["failures"]}

    table = standings()
    for key in ("patience", "effort", "stop"):
        name = table["rows"][0]["name"]
        leader = field[name]
        for value in getattr(terms, key):
            if (variant := replace(leader, policy=replace(leader.policy, **{key: value}))) not in field.values():
                field[f"{name}, {key} {value}"] = variant
        table = standings()
    return field[table["rows"][0]["name"]], table
