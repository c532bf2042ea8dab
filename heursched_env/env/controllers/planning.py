"""A planner that sees the recording. It shows how low the integral of a replay can go."""

import numpy as np

from heursched_env.choosing.protocol import Chooser
from heursched_env.control.controllers.observation import Array
from heursched_env.env.controllers.episodes import Episodes
from heursched_env.env.controllers.outcomes import NEAREST, Outcomes
from heursched_env.errors import InputError

# A plan has at most this many gains.
MOST_ROUNDS = 40


class Foresight:
    """Stands for the planner where a strategy is expected. It exists on the replay alone."""

    heuristics: tuple[str, ...] = ()

    def chooser(self, seed: int) -> Chooser:
        """Refuse, since no live solve can be foreseen."""
        raise InputError("the planner sees the recording, so it cannot steer a live solve")


def plan(outcomes: Outcomes, instance: int, key: int) -> float:
    """The lowest normalised integral that a search finds for one episode, knowing the outcome of every step.

    It keeps the best way to each of `Episodes.places`, and from there tries every action until that leads on.
    So the value is that of real steps, and a bound only as far as this search is complete.
    """
    front = Episodes(outcomes, 1)
    front.reset(np.array([0]), np.array([instance]), np.array([key]))
    best = dict(zip(front.places().tolist(), _values(front).tolist(), strict=True))
    for _ in range(MOST_ROUNDS):
        rows, actions = np.nonzero(front.mask & ~front.done[:, None])
        if not len(rows):
            break
        reached = _repeat(front.select(rows), actions)
        values = _values(reached)
        places = reached.places()
        better = []
        for row in np.argsort(values).tolist():
            if values[row] < best.get(place := int(places[row]), np.inf) - 1e-12:
                best[place] = values[row]
                better.append(row)
        front = reached.select(np.array(better, np.intp))
    return float(min(best.values()))


def _values(episodes: Episodes) -> Array:
    """The integrals that the episodes end with if they find nothing more."""
    return episodes.integral + episodes.gap * (1 - episodes.seconds / episodes.outcomes.horizon[episodes.instance])


def _repeat(episodes: Episodes, actions: Array) -> Episodes:
    """The states after each of the tries of one action per episode, up to the first that changes anything."""
    states = []
    for _ in range(NEAREST):
        places = episodes.places()
        incumbents = episodes.incumbent
        episodes.step(actions)
        states.append(episodes)
        stuck = np.flatnonzero((episodes.places() == places) & (episodes.incumbent == incumbents) & ~episodes.done)
        if not len(stuck):
            break
        episodes = episodes.select(stuck)
        actions = actions[stuck]
    return Episodes.joined(states)
