"""The network with which PPO learns a selector. It is a `Scorer` in torch, with a critic beside it."""

import math

import numpy as np
import torch
from torch import Tensor, nn

from heursched_env.control import Scorer
from heursched_env.data.tau import LISTS
from heursched_env.env import Layout

# Scores are this multiple of the weights, so that a few hundred updates can make a choice sure.
GAIN = 4.0
# At first, closing a list is as likely as this share of all its entries together.
CLOSING = 0.15


class ScorerNetwork(nn.Module):
    """A bias is the sum of a heuristic's, a limit's and a list's own parts, so that each step teaches all of them.

    Args:
        layout: That of `HeurSched-v1`.
        width: The hidden units.
        centre: The mean features of the training instances. They are not rescaled, so the small differences within a
            family cannot be learned by heart.
    """

    centre: Tensor

    def __init__(self, layout: Layout, width: int, centre: np.ndarray) -> None:
        super().__init__()
        self.layout = layout
        self.latent_dim_pi = layout.actions
        self.latent_dim_vf = 1
        self._first = len(Layout.ACTION) * layout.close
        rest = layout.size - self._first
        self.register_buffer("centre", torch.tensor(np.pad(centre, (rest - len(centre), 0)), dtype=torch.float32))
        self.actor = nn.Sequential(nn.Linear(rest, width), nn.ReLU())
        self.by_hidden = nn.Parameter(torch.zeros(len(LISTS), width, layout.heuristics + 1))
        self.by_action = nn.Parameter(torch.zeros(len(LISTS), len(Layout.ACTION) + 1))
        self.of_heuristic = nn.Parameter(torch.zeros(len(LISTS), layout.heuristics, 1))
        self.of_limit = nn.Parameter(torch.zeros(1, layout.heuristics, layout.levels))
        self.of_level = nn.Parameter(torch.zeros(1, 1, layout.levels))
        self.of_closing = nn.Parameter(torch.full((len(LISTS), 1), math.log(CLOSING * layout.close) / GAIN))
        hidden = (nn.Linear(rest, 2 * width), nn.ReLU(), nn.Linear(2 * width, 2 * width), nn.ReLU())
        self.critic = nn.Sequential(*hidden, nn.Linear(2 * width, 1))

    def _bias(self) -> Tensor:
        return torch.cat([(self.of_heuristic + self.of_limit + self.of_level).flatten(1), self.of_closing], 1)

    def forward(self, observations: Tensor) -> tuple[Tensor, Tensor]:
        """Return the logits and the values of a batch of observations."""
        return self.forward_actor(observations), self.forward_critic(observations)

    def forward_actor(self, observations: Tensor) -> Tensor:
        """Return only the logits."""
        layout = self.layout
        seen = layout.features(observations)
        hidden = self.actor(observations[:, self._first :] - self.centre)
        by_row = (seen.list[:, :, None] * hidden[:, None]).flatten(1) @ self.by_hidden.flatten(0, 1) / GAIN
        weights = seen.list @ self.by_action
        by_entry = (weights[:, :-1, None, None] * layout.split(observations)[0]).sum(1)
        by_entry = by_entry + (by_row[:, :-1] + weights[:, -1:] * seen.last)[..., None]
        return GAIN * (seen.list @ self._bias() + torch.cat([by_entry.flatten(1), by_row[:, -1:]], 1))

    def forward_critic(self, observations: Tensor) -> Tensor:
        """Return only the values."""
        value: Tensor = self.critic(observations[:, self._first :] - self.centre)
        return value

    @torch.no_grad()
    def scorer(self) -> Scorer:
        """The same policy in NumPy."""
        weight, bias = (self.actor.get_parameter(f"0.{name}") for name in ("weight", "bias"))
        arrays = (GAIN * self._bias(), GAIN * self.by_action, weight.T, bias - weight @ self.centre, self.by_hidden)
        return Scorer(*(array.detach().numpy().copy() for array in arrays))
