"""Setting up SMAC3, for the agent that tunes offline and for the search on live solves."""

import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from heursched_env.errors import InputError

try:
    import ConfigSpace
    import smac
    from smac.acquisition.maximizer import LocalSearch
    from smac.model.random_forest import RandomForest
except ImportError:
    raise InputError("it needs SMAC3: install heursched with its extra `smac`") from None

__all__ = ["ConfigSpace", "configurator", "smac"]

# The forests of SMAC3's two facades. They are made here to keep them to one thread: starting threads for each
# prediction takes most of their time.
_FOREST = {"ratio_features": 1.0, "min_samples_split": 2, "min_samples_leaf": 1, "max_depth": 2**20, "log_y": True}
_FOREST_OVER_INSTANCES = {"ratio_features": 5 / 6, "min_samples_split": 3, "min_samples_leaf": 3, "max_depth": 20}


class _OrderedLocalSearch(LocalSearch):
    """SMAC3 takes its starting points from a set, whose order follows the process's hash seed, not the run's seed."""

    def _get_init_points_from_previous_configs(self, *args: Any, **kwargs: Any) -> list[Any]:
        return sorted(super()._get_init_points_from_previous_configs(*args, **kwargs), key=repr)


@contextmanager
def configurator(
    space: Any, seed: int, trials: int, target: Callable[..., float] | None = None, instances: list[str] | None = None
) -> Iterator[Any]:
    """SMAC3's facade for tuning hyperparameters, or with `instances`, that for configuring an algorithm.

    It begins with the space's default. Without a `target`, use its `ask` and `tell`.
    """
    features = None if instances is None else {name: [float(number)] for number, name in enumerate(instances)}
    facade = smac.HyperparameterOptimizationFacade if instances is None else smac.AlgorithmConfigurationFacade
    forest = _FOREST if instances is None else _FOREST_OVER_INSTANCES
    with tempfile.TemporaryDirectory() as folder:
        scenario = smac.Scenario(
            space,
            n_trials=trials,
            seed=seed,
            deterministic=True,
            use_default_config=instances is None,  # the other facade does so by itself
            output_directory=Path(folder),
            instances=instances,
            instance_features=features,
        )
        model = RandomForest(space, n_trees=10, seed=seed, n_jobs=1, instance_features=features, **forest)
        maximizer = facade.get_acquisition_maximizer(scenario)
        maximizer._local_search = _OrderedLocalSearch(space, seed=seed)
        yield facade(scenario, target, model=model, acquisition_maximizer=maximizer, logging_level=False)
