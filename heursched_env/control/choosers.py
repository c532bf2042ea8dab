"""Which chooser runs a schedule or another strategy."""

from heursched_env.control.protocol import Chooser, Strategy
from heursched_env.control.schedules.arms import priors_of
from heursched_env.control.schedules.bandit import Bandit
from heursched_env.control.schedules.passes import Passes
from heursched_env.schedule import Schedule


def callable_heuristics(strategy: Schedule | Strategy) -> tuple[str, ...]:
    """Every heuristic that the strategy's choosers may request."""
    if not isinstance(strategy, Schedule):
        return strategy.heuristics
    priors = priors_of(strategy) if strategy.policy.adapt else ()
    return (*strategy.called, *(entry.heuristic for entry, _ in priors))


def make_chooser(strategy: Schedule | Strategy, seed: int = 0) -> Chooser:
    """A chooser for one solve."""
    if not isinstance(strategy, Schedule):
        return strategy.chooser(seed)
    return Bandit(strategy, seed) if strategy.policy.adapt else Passes(strategy)
