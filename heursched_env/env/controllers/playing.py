"""Scoring on the replay: a schedule, a controller, any other chooser, or the planner that sees the recording.

The planner shows how low the integral of a replay can go.
"""

import math
import statistics
from collections.abc import Callable, Sequence

import numpy as np

from heursched_env import heuristics
from heursched_env.choosing.lead import work_unit
from heursched_env.choosing.protocol import Call, Chooser, Phase, Request, Strategy, View
from heursched_env.control.controllers.acting import Guard
from heursched_env.control.controllers.controller import Controller, Network
from heursched_env.control.controllers.observation import Array
from heursched_env.data.actions import Action, nearest_action
from heursched_env.data.solves import SolvedInstance
from heursched_env.env.controllers.episodes import Episodes, Moves
from heursched_env.env.controllers.outcomes import NEAREST, Outcomes, is_deep
from heursched_env.errors import InputError

# A chooser that asks this often in a row for what cannot run is made to wait.
MOST_REFUSALS = 100
# A failed call that took less than this share of its work searched to the end, so its size grows. Else it shrinks.
EXHAUSTED = 0.75
SIZE_STEP = 1.4
SIZES = (0.07, 0.8)
# A live call overruns the work that it is given by about this factor, since SCIP stops only between LP solves.
OVERRUN = 1.5

# A plan has at most this many gains.
MOST_ROUNDS = 40

BatchPolicy = Callable[[Array, Array, np.random.Generator], Array]


class ChooserPolicy:
    """Turns a chooser's decisions into the actions of one replayed episode.

    A request becomes the action of its heuristic that is nearest in size and limit. A size that is not fixed adapts
    after each failure, much as it does live. A heuristic without an action cannot run. A wait becomes as many wait
    actions as it takes.

    Attributes:
        most_work: The work after which the last action is to be cut short, since the chooser has asked for less.
        deep: Whether it has asked for much more.
    """

    def __init__(self, chooser: Chooser, episodes: Episodes, index: int) -> None:
        self.most_work = math.inf
        self.deep = False
        self._chooser = chooser
        self._episodes = episodes
        self._index = index
        self._actions: tuple[Action, ...] = episodes.outcomes.actions
        self._instance = episodes.outcomes.instances[episodes.instance[index]]
        self._fractional, self._iterations_per_work = _lp_profile(self._instance)
        self._nearest: dict[tuple[str, int | None], int | None] = {}
        self._adapted: dict[str, str] = {}
        self._request: Request | None = None
        self._waits_until = (Phase.START, -math.inf)
        self._in_first_lp = False

    def act(self) -> int:
        """The next action."""
        # A wait that has not led out of this phase was a slice of a long first LP.
        is_paused = self._waits_until[0] == self._episodes.phase[self._index] == Phase.PRESOLVED
        if is_paused and not self._in_first_lp:
            self._waits_until = (Phase.PRESOLVED, -math.inf)
        self._in_first_lp = bool(is_paused)
        view = self._view()
        self._request = None
        self.most_work = math.inf
        self.deep = False
        phase, work = self._waits_until
        if view.phase == phase and view.work < work:
            return 0
        for _ in range(MOST_REFUSALS):
            decision = self._chooser.choose(view)
            if not isinstance(decision, Request):
                self._waits_until = (view.phase, view.work + decision.work)
                unit = work_unit(view.nonzeros)
                if view.phase >= Phase.ROOT and decision.work < self._actions[0].units * unit:
                    self.most_work = OVERRUN * max(decision.work, unit)
                break
            name = decision.heuristic
            action = self._action_of(name if decision.fixed_size else self._adapted.get(name, name), decision.limit)
            if action:
                self._request = decision
                if decision.work and not decision.fixed_size:
                    self.most_work = OVERRUN * decision.work
                    self.deep = is_deep(self._actions[action], decision.limit, decision.work / work_unit(view.nonzeros))
                return action
            refused = Call(decision.heuristic, decision.limit, 0, 0, before=view.incumbent, after=view.incumbent)
            self._chooser.observe(refused)
        return 0

    def hear(self, moves: Moves) -> None:
        """Tell the chooser how its request went."""
        if self._request is None:
            return
        work = float(moves.work[self._index])
        before = float(moves.before[self._index])
        after = float(moves.after[self._index])
        call = Call(
            self._request.heuristic,
            self._request.limit,
            node=0,
            depth=0,
            ran=True,
            seconds=work,
            incumbents=int(after < before),
            work=work,
            effort=work * self._iterations_per_work,
            before=before,
            after=after,
        )
        self._chooser.observe(call)
        if after == before:
            most = min(self.most_work, self._actions[moves.action[self._index]].units * moves.unit[self._index])
            self._resize(call.heuristic, SIZE_STEP if work < EXHAUSTED * most else 1 / SIZE_STEP)

    def _resize(self, name: str, factor: float) -> None:
        base, size = heuristics.split_variant(self._adapted.get(name, name))
        if size := size or heuristics.describe(base).usual_size:
            self._adapted[name] = heuristics.variant(base, min(max(size * factor, SIZES[0]), SIZES[1]))

    def _action_of(self, heuristic: str, limit: int | None) -> int:
        """The action that stands for a request, or 0 if none can run."""
        if (heuristic, limit) not in self._nearest:
            self._nearest[heuristic, limit] = nearest_action(self._actions, heuristic, limit)
        action = self._nearest[heuristic, limit]
        return action if action and self._episodes.mask[self._index, action] else 0

    def _view(self) -> View:
        episodes = self._episodes
        phase = Phase(episodes.phase[self._index])
        work = float(episodes.history.scip_work[self._index])
        return View(
            phase=phase,
            incumbent=float(episodes.incumbent[self._index]),
            bound=float(episodes.bound[self._index]),
            work=work,
            lp_iterations=round(work * self._iterations_per_work),
            seconds=float(episodes.seconds[self._index]),
            fractional=self._fractional if phase >= Phase.ROOT else 0,
            nonzeros=self._instance.nonzeros,
            sweep=self._instance.sweep,
            presolve=self._instance.presolve,
            can_run=lambda name: self._action_of(name, None) > 0,
            in_first_lp=self._in_first_lp,
        )


def _lp_profile(instance: SolvedInstance) -> tuple[int, float]:
    """The usual number of fractional variables, and SCIP's LP iterations per unit of its work."""
    steps = [step for step in instance.steps if step.phase >= Phase.ROOT and step.scip_work > 0]
    if not steps:
        return 1, 1.0
    latest = max(steps, key=lambda step: step.scip_work)
    fractional = statistics.median_low(step.fractional for step in steps)
    return max(fractional, 1), max(latest.lp_iterations, 1) / latest.scip_work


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


def uniform(observations: Array, masks: Array, rng: np.random.Generator) -> Array:
    """The policy that draws each allowed action with the same chance."""
    return (rng.random(masks.shape) + masks).argmax(axis=-1)


def _check(repeats: int) -> None:
    if repeats < 1:
        raise InputError(f"episodes must be at least 1, not {repeats}")


def _draw_starts(outcomes: Outcomes, repeats: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """The instance and the key of each episode."""
    _check(repeats)
    instances = np.repeat(np.arange(len(outcomes.instances)), repeats)
    return instances, rng.integers(2**62, size=len(instances))


def _start(outcomes: Outcomes, repeats: int, rng: np.random.Generator) -> Episodes:
    instances, keys = _draw_starts(outcomes, repeats, rng)
    episodes = Episodes(outcomes, len(instances))
    episodes.reset(np.arange(len(instances)), instances, keys)
    return episodes


def play_policy(
    outcomes: Outcomes, policy: BatchPolicy, repeats: int, seed: int = 0, horizon: float | None = None
) -> Array:
    """The normalised primal integrals of a policy that acts on batches, as instances × repeats.

    With a `horizon`, the policy is under the `Guard` that a controller of this horizon has live.
    """
    rng = np.random.default_rng(seed)
    episodes = _start(outcomes, repeats, rng)
    guard = None if horizon is None else Guard(horizon, len(episodes.instance))
    while not episodes.done.all():
        actions = policy(episodes.observe(), episodes.mask, rng)
        if guard is not None:
            actions = np.where(guard.must_wait(outcomes.unit[episodes.instance]), 0, actions)
        _, moves = episodes.step(actions)
        if guard is not None:
            guard.add(*moves)
    return episodes.integral.reshape(-1, repeats)


def play(outcomes: Outcomes, strategy: Strategy, repeats: int, seed: int = 0) -> Array:
    """The normalised primal integrals of whatever `attach` takes, as instances × repeats."""
    if isinstance(strategy, Controller) and isinstance(strategy.rule, Network) and strategy.actions == outcomes.actions:
        return play_policy(outcomes, strategy.rule.draw, repeats, seed, strategy.horizon)
    rng = np.random.default_rng(seed)
    if isinstance(strategy, Foresight):
        starts = zip(*_draw_starts(outcomes, repeats, rng), strict=True)
        return np.array([plan(outcomes, instance, key) for instance, key in starts]).reshape(-1, repeats)
    _check(repeats)
    return play_each(outcomes, [strategy] * (repeats * len(outcomes.instances)), rng)


def play_each(outcomes: Outcomes, strategies: Sequence[Strategy], rng: np.random.Generator) -> Array:
    """`play` with a strategy for each episode. Those of the first instance come first."""
    repeats = len(strategies) // len(outcomes.instances)
    episodes = _start(outcomes, repeats, rng)
    seeds = rng.integers(2**31, size=len(strategies)).tolist()
    policies = [ChooserPolicy(item.chooser(seeds[index]), episodes, index) for index, item in enumerate(strategies)]
    while running := np.flatnonzero(~episodes.done).tolist():
        actions = np.zeros(len(policies), np.intp)
        actions[running] = [policies[index].act() for index in running]
        deep = np.array([policy.deep for policy in policies])
        _, moves = episodes.step(actions, np.array([policy.most_work for policy in policies]), deep)
        for index in running:
            policies[index].hear(moves)
    return episodes.integral.reshape(-1, repeats)
