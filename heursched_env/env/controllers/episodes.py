"""The dynamics of the replay, for a batch of episodes."""

import copy
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from heursched_env.control.controllers.observation import Array, History
from heursched_env.env.controllers.outcomes import BOUND_POINTS, LEVELS, NEAREST, Outcomes, level_of
from heursched_env.errors import InputError, unknown
from heursched_env.gap import primal_gap

# The attributes that hold an episode's state, apart from its history.
_STATE = (
    "instance",
    "phase",
    "incumbent",
    "bound",
    "gap",
    "seconds",
    "integral",
    "mask",
    "_excess",
    "_key",
    "_tries",
    "_left",
)


class Moves(NamedTuple):
    """The last step of each episode, as the arguments of `History.add`."""

    action: Array
    work: Array
    before: Array
    after: Array
    unit: Array


def _scrambled(key: Array) -> Array:
    """Random bits from a counter. Each episode has its own counter, so that it does not depend on its batch."""
    bits = (key ^ (key >> np.uint64(31))) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(29))) * np.uint64(0xD6E8FEB86659FD93)
    return (bits >> np.uint64(40)).astype(np.intp)


class Episodes:
    """Several replayed solves that step together.

    Attributes:
        instance: The index of each episode's instance in `outcomes`.
        phase: As in `Phase`.
        incumbent: The objective, where lower is better; inf if there is none.
        bound: The dual bound; -inf if there is none.
        gap: The incumbent's primal gap. No observation holds it.
        seconds: The time so far.
        integral: The primal integral so far, over the horizon.
        mask: Episodes × actions: which can run.
    """

    def __init__(self, outcomes: Outcomes, count: int) -> None:
        self.outcomes = outcomes
        self.history = History(count, len(outcomes.actions))
        self.instance = np.zeros(count, np.intp)
        self.phase = np.zeros(count, np.intp)
        self.incumbent = np.full(count, np.inf)
        self.bound = np.full(count, -np.inf)
        self.gap = np.ones(count)
        self.seconds = np.zeros(count)
        self.integral = np.zeros(count)
        self.mask = np.zeros((count, len(outcomes.actions)), bool)
        self._excess = np.full(count, np.inf)
        self._key = np.zeros(count, np.uint64)
        self._tries = np.zeros(self.mask.shape, np.int32)
        self._left = np.zeros(count, np.uint8)
        self._all = np.arange(count)

    def reset(self, episodes: Array, instances: Array, keys: Array) -> None:
        """Begin these episodes on these instances. An episode's key decides all its draws."""
        outcomes = self.outcomes
        incumbent = outcomes.best[instances] + outcomes.start[instances] * outcomes.scale[instances]
        self.history.clear(episodes)
        self.instance[episodes] = instances
        self.phase[episodes] = 0
        self.incumbent[episodes] = incumbent
        self.bound[episodes] = outcomes.bounds[instances, 0, 0]
        self.gap[episodes] = primal_gap(incumbent, outcomes.best[instances])
        self.seconds[episodes] = 0.0
        self.integral[episodes] = 0.0
        self._excess[episodes] = outcomes.start[instances]
        self._key[episodes] = keys
        self._tries[episodes] = 0
        self._left[episodes] = 0
        self.mask[episodes] = self._mask(episodes)

    def _mask(self, episodes: Array | slice) -> Array:
        phase = self.phase[episodes]
        has_incumbent = (self.incumbent[episodes] < np.inf).astype(np.intp)
        mask = self.outcomes.allowed[self.instance[episodes], phase, has_incumbent]
        if (leftovers := self.outcomes.leftovers) is not None:
            mask &= leftovers.needs[phase] & ~self._left[episodes, None] == 0
        return mask

    def select(self, rows: Array) -> "Episodes":
        """Copies of these episodes, which go on as they would. They keep no history, and so cannot be observed."""
        return self._with({name: getattr(self, name)[rows] for name in _STATE})

    @staticmethod
    def joined(parts: Sequence["Episodes"]) -> "Episodes":
        """Copies of all the episodes of these batches, as `select` makes them."""
        return parts[0]._with({name: np.concatenate([getattr(part, name) for part in parts]) for name in _STATE})

    def _with(self, state: dict[str, Array]) -> "Episodes":
        other = copy.copy(self)
        vars(other).update(state, history=None, _all=np.arange(len(state["mask"])))
        return other

    def places(self) -> Array:
        """Per episode, a number that is the same where the phase, the incumbent's level and the leftovers are."""
        return (self.phase * LEVELS + level_of(self._excess)) * 256 + self._left

    def reset_at_random(self, episodes: Array, rng: np.random.Generator) -> None:
        """Begin these episodes on random instances."""
        instances = rng.integers(len(self.outcomes.instances), size=len(episodes))
        self.reset(episodes, instances, rng.integers(2**62, size=len(episodes)))

    def restart(self, rngs: Mapping[int, np.random.Generator], name: str | None = None) -> None:
        """Begin episodes that each have their own generator, on random instances or on the one of this name."""
        keys = np.array([rng.integers(2**62) for rng in rngs.values()])
        instances = keys % len(self.outcomes.instances)
        if name is not None:
            names = [item.name for item in self.outcomes.instances]
            if name not in names:
                raise InputError(unknown("instance", name, names))
            instances[:] = names.index(name)
        self.reset(np.array(list(rngs)), instances, keys)

    def info(self) -> dict[str, Array]:
        """Copies of what an env's info holds."""
        return {
            "action_mask": self.mask.astype(np.int8),
            "seconds": self.seconds.copy(),
            "primal_integral": self.integral.copy(),
        }

    @property
    def done(self) -> Array:
        """Which episodes have reached their horizon."""
        return self.seconds >= self.outcomes.horizon[self.instance]

    @property
    def is_untried(self) -> Array:
        """Which episodes have taken no step at their present incumbent."""
        return self._tries.sum(axis=1) == 0

    def _tabled_bound(self) -> Array:
        outcomes = self.outcomes
        point = self.history.scip_work / outcomes.bound_span[self.instance] * BOUND_POINTS
        return outcomes.bounds[self.instance, self.phase, np.minimum(point, BOUND_POINTS - 1).astype(np.intp)]

    def observe(self) -> Array:
        """One observation per episode."""
        unit = self.outcomes.unit[self.instance]
        return self.history.observe(self.phase, self.incumbent, self.bound, self.mask, unit)

    def step(self, actions: Array, most_work: Array | None = None, deep: Array | None = None) -> tuple[Array, Moves]:
        """Take one action in each episode, and return the rewards. An action that is masked means waiting.

        With `most_work`, a longer step is cut short in proportion, and loses what it found after that.
        `deep` marks the calls that search more deeply than their actions.
        """
        outcomes = self.outcomes
        samples = outcomes.samples
        action = np.where(self.mask[self._all, actions], actions, 0)
        drawn, is_fresh = self._draw(action, deep)
        self._tries[self._all, action] += 1

        horizon = outcomes.horizon[self.instance]
        left = horizon - self.seconds
        seconds = np.minimum(samples["seconds"][drawn], left)
        delay = np.minimum(samples["delay"][drawn], left)
        work = samples["work"][drawn]
        if most_work is not None:
            seconds = np.minimum(seconds, samples["seconds"][drawn] * most_work / np.maximum(work, 1e-9))
            is_fresh &= delay <= seconds
            delay = np.minimum(delay, seconds)
            work = np.minimum(work, most_work)
        excess = self._excess_after(drawn)
        improved = is_fresh & (excess < self._excess - 1e-9) & (delay < left)
        self._excess = np.where(improved, excess, self._excess)

        best = outcomes.best[self.instance]
        incumbent = best + self._excess * outcomes.scale[self.instance]
        gap = primal_gap(incumbent, best)
        cost = (self.gap * delay + gap * (seconds - delay)) / horizon
        moves = Moves(action, work, self.incumbent, incumbent, outcomes.unit[self.instance])

        phase = np.maximum(self.phase, samples["next_phase"][drawn])
        self._tries[phase > self.phase, 0] = 0
        self._tries[improved] = 0
        self._key += improved * np.uint64(len(outcomes.actions))
        if (leftovers := outcomes.leftovers) is not None:
            kept = self._left & ~leftovers.uses_up[action] | leftovers.leaves[action]
            self._left = kept * ((self.phase > 0) | (phase == 0))
        self.phase = phase
        self.incumbent = incumbent
        if self.history is not None:
            self.history.add(*moves)
            self.bound = self._tabled_bound()
        self.gap = gap
        self.seconds = np.where(seconds < left, self.seconds + seconds, horizon)
        self.integral += cost
        self.mask = self._mask(slice(None))
        return -cost, moves

    def peek(self, actions: Array) -> tuple[Array, Array]:
        """Whether each action would improve the incumbent, and its seconds. For planners: no policy can know this."""
        drawn, is_fresh = self._draw(actions)
        improves = is_fresh & (self._excess_after(drawn) < self._excess - 1e-9)
        return improves, self.outcomes.samples["seconds"][drawn]

    def _draw(self, action: Array, deep: Array | None = None) -> tuple[Array, Array]:
        """A sample for each episode, and whether it is drawn for the first time at this incumbent.

        Repeats of an action go through its nearest samples in turn. Once all have failed, so does every further try.
        With a `spread` there are more samples, but no more tries.
        """
        depth = 0 if deep is None else deep.astype(np.intp)
        state = (depth, self.instance, self.phase, action, level_of(self._excess))
        tries = self._tries[self._all, action]
        turn = _scrambled(self._key + action.astype(np.uint64)) + tries
        count = self.outcomes.count[state]
        return self.outcomes.nearest[(*state, turn % count)], tries < np.minimum(count, NEAREST)

    def _excess_after(self, drawn: Array) -> Array:
        """What the drawn samples make of the incumbents; inf for a failure.

        A step that built on its incumbent closes the share of the excess that it closed then, but never leads beyond
        the value that it found. Any other step finds that value again.
        """
        samples = self.outcomes.samples
        before = samples["before"][drawn]
        after = samples["after"][drawn]
        with np.errstate(invalid="ignore", divide="ignore"):
            scaled = np.maximum(self._excess * after / before, after)
        outcome = np.where(samples["relative"][drawn] & (self._excess < np.inf), scaled, after)
        return np.where(after < before, outcome, np.inf)
