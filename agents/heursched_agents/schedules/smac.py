"""SMAC3 as an agent: it tunes the order and the limits on the offline score."""

import math
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from heursched_agents.schedules.greedy import trim
from heursched_env import Schedule
from heursched_env.training import Problem, Result
from heursched_env.training.configurator import ConfigSpace, configurator


@dataclass(frozen=True)
class SMAC:
    """Each heuristic has a priority and a limit, given as a quantile of its τ; below 0 it is off.

    Every candidate is trimmed to alpha. The default configuration, all heuristics at their largest τ, meets it.
    """

    trials: Annotated[int, Field(ge=2)] = 100
    per_instance = False

    def train(self, problem: Problem, seed: int) -> Result:
        """Try `trials` configurations, and return the best."""
        data = problem.dataset
        taus = {h: row[np.isfinite(row)] for h, row in enumerate(data.tau) if np.isfinite(row).any()}
        space = ConfigSpace.ConfigurationSpace(seed=seed)
        for h in taus:
            space.add(ConfigSpace.Float(f"priority{h}", (0.0, 1.0)))
            space.add(ConfigSpace.Float(f"limit{h}", (-0.5, 1.25), default=1.0))

        def decode(config: Any) -> Schedule:
            order = sorted((h for h in taus if config[f"limit{h}"] >= 0), key=lambda h: -config[f"priority{h}"])
            limits = {h: np.quantile(taus[h], min(1, config[f"limit{h}"]), method="inverted_cdf") for h in order}
            return trim(data.schedule([(data.heuristics[h], limits[h]) for h in order[: problem.max_length]]), problem)

        tried = []

        def target(config: Any, seed: int = 0) -> float:
            schedule = decode(config)
            score = data.score(schedule)
            tried.append((score.rank(problem.alpha), schedule))
            shortfall, _ = score.rank(problem.alpha)
            return math.log(score.cost) + (2 + 20 * shortfall if shortfall else 0)

        with configurator(space, seed, self.trials, target) as facade:
            facade.optimize()
        return Result(min(tried, key=lambda pair: pair[0])[1])
