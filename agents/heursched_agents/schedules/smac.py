"""The paper's configuration baseline: SMAC3 tunes the order and the limits on the offline score."""

import math
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from heursched_agents.schedules.greedy import trim
from heursched_env import InputError, Schedule
from heursched_env.training import Problem, Result

try:
    import ConfigSpace
    import smac
    from smac.acquisition.maximizer import LocalSearch
    from smac.model.random_forest import RandomForest
except ImportError:
    raise InputError("it needs SMAC3: install heursched with its extra `smac`") from None

__all__ = ["SMAC"]


class _OrderedLocalSearch(LocalSearch):
    """SMAC3 takes its starting points from a set, whose order follows the process's hash seed, not the run's seed."""

    def _get_init_points_from_previous_configs(self, *args: Any, **kwargs: Any) -> list[Any]:
        return sorted(super()._get_init_points_from_previous_configs(*args, **kwargs), key=repr)


@dataclass(frozen=True)
class SMAC:
    """Each heuristic has a priority and a limit, given as a quantile of its τ; below 0 it is off.

    Every candidate is trimmed to alpha. The default configuration, all heuristics at their largest τ, meets it.
    """

    trials: Annotated[int, Field(ge=2)] = 100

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

        with tempfile.TemporaryDirectory() as folder:
            options = {"deterministic": True, "use_default_config": True, "output_directory": Path(folder)}
            scenario = smac.Scenario(space, n_trials=self.trials, seed=seed, **options)
            # The facade's own forest, but on one thread: starting threads for each prediction takes most of its time.
            trees = {"n_trees": 10, "ratio_features": 1.0, "min_samples_split": 2, "min_samples_leaf": 1}
            model = RandomForest(space, log_y=True, max_depth=2**20, seed=seed, n_jobs=1, **trees)
            facade = smac.HyperparameterOptimizationFacade
            maximizer = facade.get_acquisition_maximizer(scenario)
            maximizer._local_search = _OrderedLocalSearch(space, seed=seed)
            facade(scenario, target, model=model, acquisition_maximizer=maximizer, logging_level=False).optimize()
        return Result(min(tried, key=lambda pair: pair[0])[1])
