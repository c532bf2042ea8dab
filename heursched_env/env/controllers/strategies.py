"""Running any chooser, such as that of a schedule or of `control-all`, as a policy on the replay."""

import math
import statistics

from heursched_env import heuristics
from heursched_env.choosing.protocol import Call, Chooser, Phase, Request, View
from heursched_env.data.actions import Action, nearest_action, work_unit
from heursched_env.data.solves import SolvedInstance
from heursched_env.env.controllers.episodes import Episodes, Moves
from heursched_env.env.controllers.outcomes import is_deep

# A chooser that asks this often in a row for what cannot run is made to wait.
MOST_REFUSALS = 100
# A failed call that took less than this share of its work searched to the end, so its size grows. Else it shrinks.
EXHAUSTED = 0.75
SIZE_STEP = 1.4
SIZES = (0.07, 0.8)
# A live call overruns the work that it is given by about this factor, since SCIP stops only between LP solves.
OVERRUN = 1.5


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
        instance = episodes.outcomes.instances[episodes.instance[index]]
        self._instance = instance
        self._fractional, self._iterations_per_work = _lp_profile(instance)
        self._nearest: dict[tuple[str, int | None], int | None] = {}
        self._adapted: dict[str, str] = {}
        self._request: Request | None = None
        self._waits_until = (Phase.START, -math.inf)

    def act(self) -> int:
        """The next action."""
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
        )


def _lp_profile(instance: SolvedInstance) -> tuple[int, float]:
    """The usual number of fractional variables, and SCIP's LP iterations per unit of its work."""
    steps = [step for step in instance.steps if step.phase >= Phase.ROOT and step.scip_work > 0]
    if not steps:
        return 1, 1.0
    latest = max(steps, key=lambda step: step.scip_work)
    fractional = statistics.median_low(step.fractional for step in steps)
    return max(fractional, 1), max(latest.lp_iterations, 1) / latest.scip_work
