"""PPO's networks. The actor's weights do not depend on the number of actions, except for a small code per action."""

import math
from collections.abc import Sequence

import torch
from torch import nn

from heursched_env import heuristics
from heursched_env.control import ACTION_FEATURES, SOLVE_FEATURES
from heursched_env.control.controllers.network import Network
from heursched_env.data.actions import WAIT, Action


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
