"""A contextual bandit: it predicts how fast each action closes the gap right now, and does not look further ahead."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from heursched_agents.settings import Count, Positive
from heursched_env import Controller
from heursched_env.control import ACTION_FEATURES, SOLVE_FEATURES
from heursched_env.control.controllers.controller import Network
from heursched_env.control.controllers.observation import split_observation
from heursched_env.env.controllers.episodes import Episodes
from heursched_env.training.controllers import Task

ENVS = 128
# A fit costs time in proportion to its samples, and gains nothing from more than these.
MOST_STEPS = 150_000
# An action is drawn in proportion to this power of its predicted rate. The replay decides which.
POWERS = (1.0, 2.0, 4.0)


@dataclass(frozen=True)
class Pulls:
    """Steps at which there was a gap to close: the features, the action, the share that it closed, its seconds."""

    solve: np.ndarray
    row: np.ndarray
    action: np.ndarray
    closed: np.ndarray
    seconds: np.ndarray
    weight: np.ndarray


@dataclass(frozen=True)
class ContextualBandit:
    """Poisson regression of the share of the gap that an action closes per second, on what the policy observes.

    Attributes:
        rounds: How often it gathers steps with its current model and fits the model again.
        penalty: The weight of the squares of the parameters.
    """

    rounds: Count = 3
    penalty: Positive = 1e-3

    def train(self, task: Task, seed: int) -> Controller:
        """Alternate between gathering and fitting, and then choose how greedy to be."""
        rng = np.random.default_rng(seed)
        actions = len(task.outcomes.actions)
        parameters = np.zeros(actions * (1 + len(SOLVE_FEATURES)) + len(ACTION_FEATURES))
        length = max(1, min(task.steps, MOST_STEPS) // (self.rounds * ENVS))
        episodes = Episodes(task.outcomes, ENVS)
        episodes.reset_at_random(np.arange(ENVS), rng)
        gathered: list[tuple[np.ndarray, ...]] = []
        for _ in range(self.rounds):
            network = _network(parameters, actions)
            gathered += [_pull(episodes, network, rng) for _ in range(length)]
            pulls = Pulls(*map(np.concatenate, zip(*gathered, strict=True)))
            parameters = self._fit(pulls, parameters, actions)
            task.progress(len(gathered) * ENVS)
        candidates = [task.learned(_network(power * parameters, actions)) for power in POWERS]
        return min(candidates, key=lambda controller: task.score(controller, seed=seed))

    def _fit(self, pulls: Pulls, start: np.ndarray, actions: int) -> np.ndarray:
        weight = pulls.weight / max(pulls.weight @ pulls.closed, 1e-12)
        # Rates are relative to the mean, so that the penalty pulls an action towards the others.
        exposure = pulls.seconds / max(weight @ pulls.seconds, 1e-12)
        context = np.column_stack([np.ones(len(weight)), pulls.solve])

        def loss(parameters: np.ndarray) -> tuple[float, np.ndarray]:
            own, shared = _parts(parameters, actions)
            log_rate = np.einsum("nf,nf->n", context, own.T[pulls.action]) + pulls.row @ shared
            expected = exposure * np.exp(np.minimum(log_rate, 30))
            error = weight * (expected - pulls.closed)
            by_own = [np.bincount(pulls.action, error * column, actions) for column in context.T]
            gradient = np.concatenate([*by_own, error @ pulls.row]) + 2 * self.penalty * parameters
            return weight @ (expected - pulls.closed * log_rate) + self.penalty * parameters @ parameters, gradient

        return minimize(loss, start, jac=True, method="L-BFGS-B", options={"maxiter": 60}).x


def _parts(parameters: np.ndarray, actions: int) -> tuple[np.ndarray, np.ndarray]:
    """Each action's own weights of a constant and the solve's features, and the shared ones of an action's features."""
    return parameters[: -len(ACTION_FEATURES)].reshape(-1, actions), parameters[-len(ACTION_FEATURES) :]


def _network(parameters: np.ndarray, actions: int) -> Network:
    own, shared = _parts(parameters, actions)
    return Network.linear(own[0], own[1:], shared)


def _pull(episodes: Episodes, network: Network, rng: np.random.Generator) -> tuple[np.ndarray, ...]:
    """Take one step in each episode, and return the fields of `Pulls`."""
    observations = episodes.observe()
    actions = network.draw(observations, episodes.mask, rng)
    solve, rows = split_observation(observations)
    gap = episodes.gap.copy()
    began = episodes.seconds.copy()
    episodes.step(actions)
    closed = 1 - episodes.gap / np.maximum(gap, 1e-12)
    # A large gap costs more, but the small ones last longer and must still count.
    fields = (solve, rows[np.arange(ENVS), actions], actions, closed, episodes.seconds - began, np.sqrt(gap))
    episodes.reset_at_random(np.flatnonzero(episodes.done), rng)
    return tuple(field[gap > 0] for field in fields)
