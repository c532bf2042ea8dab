"""PPO (Schulman et al., 2017) on the replay, with one network for any set of heuristics.

The actor's weights do not depend on the number of actions, except for a small code per action.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import nn
from torch.nn.functional import binary_cross_entropy_with_logits

from heursched_agents.settings import Count, Positive, Share, Weight
from heursched_agents.threads import one_thread
from heursched_env import Controller, heuristics
from heursched_env.control import ACTION_FEATURES, SOLVE_FEATURES
from heursched_env.control.controllers.controller import Network
from heursched_env.control.controllers.observation import split_observation
from heursched_env.data.actions import WAIT, Action
from heursched_env.env.controllers.episodes import Episodes
from heursched_env.env.controllers.outcomes import tabulate
from heursched_env.training.controllers import Task

Batch = dict[str, torch.Tensor]


def traits(actions: Sequence[Action]) -> torch.Tensor:
    """Per action: what it needs, its size, and which heuristic and which action it is.

    The variants of a heuristic share what is learned about it, and all heuristics share what is learned about sizes.
    """
    bases = [heuristics.split_variant(action.heuristic)[0] for action in actions]
    rows = []
    for action, base in zip(actions, bases, strict=True):
        needs = heuristics.describe(base).needs
        size = heuristics.split_variant(action.heuristic)[1]
        general = [base == WAIT, heuristics.LP in needs, heuristics.INCUMBENT in needs, math.log((size or 0.3) / 0.3)]
        rows.append([*general, *(base == other for other in dict.fromkeys(bases)), *(action == it for it in actions)])
    return torch.tensor(rows, dtype=torch.float32)


class Actor(nn.Module):
    """The trainable form of `Network`: it scores every action with the same weights."""

    def __init__(self, actions: Sequence[Action], hidden: int) -> None:
        super().__init__()
        self.traits = traits(actions)
        count = self.traits.shape[1]
        self.bias = nn.Parameter(torch.zeros(count))
        self.by_solve = nn.Parameter(torch.zeros(len(SOLVE_FEATURES), count))
        self.by_action = nn.Parameter(torch.zeros(len(ACTION_FEATURES)))
        self.hidden_bias = nn.Parameter(0.1 * torch.randn(count, hidden))
        self.hidden_by_solve = nn.Parameter(0.3 * torch.randn(len(SOLVE_FEATURES), hidden))
        self.hidden_by_action = nn.Parameter(0.5 * torch.randn(len(ACTION_FEATURES), hidden))
        self.output = nn.Parameter(torch.zeros(hidden))

    def _weights(self) -> dict[str, torch.Tensor]:
        return dict(self.named_parameters()) | {
            "bias": self.traits @ self.bias,
            "by_solve": self.by_solve @ self.traits.T,
            "hidden_bias": self.traits @ self.hidden_bias,
        }

    def forward(self, solve: torch.Tensor, rows: torch.Tensor, mask: torch.Tensor) -> torch.Tensor:
        """The logarithm of each action's chance."""
        weights = self._weights()
        hidden = weights["hidden_bias"] + (solve @ self.hidden_by_solve)[:, None] + rows @ self.hidden_by_action
        scores = weights["bias"] + solve @ weights["by_solve"] + rows @ self.by_action + hidden.relu() @ self.output
        return scores.masked_fill(~mask, -1e9).log_softmax(dim=1)

    def distance(self) -> torch.Tensor:
        """The squares of the weights that tell heuristics apart, which few recorded instances would overfit."""
        return self.bias.square().sum() + self.by_solve.square().sum() + self.hidden_bias.square().sum()

    def export(self) -> Network:
        """The same function on NumPy alone."""
        return Network(**{name: weights.detach().numpy().copy() for name, weights in self._weights().items()})


class Critic(nn.Module):
    """Predicts which share of its present gap an episode will keep, on average, until the horizon."""

    def __init__(self, inputs: int, hidden: int = 64) -> None:
        super().__init__()
        self.layers = nn.Sequential(
            nn.Linear(inputs, hidden), nn.Tanh(), nn.Linear(hidden, hidden), nn.Tanh(), nn.Linear(hidden, 1)
        )

    def forward(self, state: torch.Tensor) -> torch.Tensor:
        """The logit of that share."""
        return self.layers(state)[:, 0]


@dataclass(frozen=True)
class PPO:
    """Minimises the primal integral, relative to a random policy's on each instance.

    The critic knows the instance, the true gap and the time that is left. It is only used in training, so the
    controller needs none of them.

    Attributes:
        envs: Episodes that run side by side.
        rollout: Steps of each between two updates.
        epochs: Passes over a rollout.
        minibatches: Gradient steps per pass.
        hidden: The width of the actor's hidden layer.
        learning_rate: Adam's, at the start; it falls to 0.
        clip: How far one update may move the chance of an action, as a share.
        smoothing: λ of generalised advantage estimation.
        entropy: The weight of the bonus for drawing widely.
        penalty: The weight of the squares of the weights that tell heuristics apart.
        spread: On dense recordings it draws outcomes from so many times as many steps as the env does. In the env
            itself it would learn to count on single lucky calls, which no new instance repeats.
    """

    envs: Count = 256
    rollout: Count = 32
    epochs: Count = 2
    minibatches: Count = 8
    hidden: Count = 16
    learning_rate: Positive = 0.01
    clip: Positive = 0.2
    smoothing: Share = 0.8
    entropy: Weight = 0.01
    penalty: Weight = 1e-4
    spread: Count = 4

    def train(self, task: Task, seed: int) -> Controller:
        """Alternate between a rollout and an update until the steps are used up."""
        with one_thread(), torch.random.fork_rng(devices=[]):
            torch.manual_seed(seed)
            return task.learned(self._learn(task, np.random.default_rng(seed)).export())

    def _learn(self, task: Task, rng: np.random.Generator) -> Actor:
        is_dense = all(item.dense for item in task.recordings)
        episodes = Episodes(tabulate(task.recordings, spread=self.spread) if is_dense else task.outcomes, self.envs)
        episodes.reset_at_random(np.arange(self.envs), rng)
        actor = Actor(task.outcomes.actions, self.hidden)
        critic = Critic(_look(episodes, task)["state"].shape[1])
        optimizer = torch.optim.Adam([*actor.parameters(), *critic.parameters()], self.learning_rate)
        updates = max(1, task.steps // (self.envs * self.rollout))
        for update in range(updates):
            optimizer.param_groups[0]["lr"] = self.learning_rate * (1 - update / updates)
            batch = self._roll_out(episodes, task, actor, critic, rng)
            size = len(batch["action"])
            for _ in range(self.epochs if size > 1 else 0):
                for part in torch.randperm(size).chunk(self.minibatches):
                    optimizer.zero_grad()
                    self._loss({key: values[part] for key, values in batch.items()}, actor, critic).backward()
                    torch.nn.utils.clip_grad_norm_(actor.parameters(), 0.5)
                    optimizer.step()
            task.progress((update + 1) * self.envs * self.rollout)
        return actor

    @torch.no_grad()
    def _roll_out(
        self, episodes: Episodes, task: Task, actor: Actor, critic: Critic, rng: np.random.Generator
    ) -> Batch:
        steps = []
        for _ in range(self.rollout):
            step = _look(episodes, task)
            log_chances = actor(step["solve"], step["rows"], step["mask"])
            step["action"] = torch.multinomial(log_chances.exp(), 1)
            step["log_chance"] = log_chances.gather(1, step["action"])[:, 0]
            step["value"] = -step["worst"] * critic(step["state"]).sigmoid()
            rewards, _ = episodes.step(step["action"][:, 0].numpy())
            step["reward"] = _tensor(rewards / task.baseline[episodes.instance])
            # With the gap closed, nothing that follows has any reward.
            over = episodes.done | (episodes.gap == 0)
            step["goes_on"] = _tensor(~over)
            episodes.reset_at_random(np.flatnonzero(over), rng)
            steps.append(step)

        last = _look(episodes, task)
        next_value = -last["worst"] * critic(last["state"]).sigmoid()
        advantage = torch.zeros(self.envs)
        for step in reversed(steps):
            surprise = step["reward"] + step["goes_on"] * next_value - step["value"]
            advantage = surprise + self.smoothing * step["goes_on"] * advantage
            step["advantage"] = advantage
            next_value = step["value"]
        batch = {key: torch.cat([step[key] for step in steps]) for key in steps[0]}
        batch["kept"] = (-(batch["value"] + batch["advantage"]) / batch["worst"].clamp(min=1e-12)).clamp(0, 1)
        # Advantages shrink with the gap. Undoing half of that lets the late steps be learned too.
        advantages = batch["advantage"] / (-batch["value"]).clamp(min=1e-4).sqrt()
        batch["advantage"] = (advantages - advantages.mean()) / (advantages.std(correction=0) + 1e-8)
        return batch

    def _loss(self, batch: Batch, actor: Actor, critic: Critic) -> torch.Tensor:
        log_chances = actor(batch["solve"], batch["rows"], batch["mask"])
        ratio = (log_chances.gather(1, batch["action"])[:, 0] - batch["log_chance"]).exp()
        clipped = ratio.clamp(1 - self.clip, 1 + self.clip)
        gain = torch.minimum(ratio * batch["advantage"], clipped * batch["advantage"]).mean()
        entropy = -(log_chances.exp() * log_chances).sum(dim=1).mean()
        error = binary_cross_entropy_with_logits(critic(batch["state"]), batch["kept"])
        return error - gain - self.entropy * entropy + self.penalty * actor.distance()


def _tensor(values: np.ndarray) -> torch.Tensor:
    return torch.tensor(values, dtype=torch.float32)


def _look(episodes: Episodes, task: Task) -> Batch:
    """What the actor and the critic see. `worst` is the cost of keeping the present gap until the horizon."""
    solve, rows = split_observation(episodes.observe())
    left = 1 - episodes.seconds / task.outcomes.horizon[episodes.instance]
    log_gap = np.log10(episodes.gap + 1e-5) + 2
    instance = np.eye(len(task.outcomes.instances))[episodes.instance]
    return {
        "solve": _tensor(solve),
        "rows": _tensor(rows),
        "mask": torch.tensor(episodes.mask),
        "state": _tensor(np.column_stack([solve, rows.mean(axis=1), left, log_gap, instance])),
        "worst": _tensor(episodes.gap * left / task.baseline[episodes.instance]),
    }
