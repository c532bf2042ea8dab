"""PPO's policy. One small network scores every action, so its weights fit any number of heuristics and levels."""

from typing import Any

import torch
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from torch import Tensor, nn

from heursched_env.env import Features, Layout

# A checkpoint's weights depend on the order of the inputs in `_state` and `_logits`.
ACTION_FEATURES = 14
STATE_FEATURES = 13
_NEVER = -1e8


def _log(values: Tensor) -> Tensor:
    return values.clamp_min(1e-4).log()


def _mlp(inputs: int, width: int) -> nn.Sequential:
    return nn.Sequential(nn.Linear(inputs, width), nn.ReLU(), nn.Linear(width, width), nn.ReLU(), nn.Linear(width, 1))


class SharedNetwork(nn.Module):
    """Maps observations to one logit per action, and to a value."""

    def __init__(self, layout: Layout, width: int) -> None:
        super().__init__()
        self.layout = layout
        self.latent_dim_pi = layout.actions
        self.latent_dim_vf = 1
        self.actor = _mlp(ACTION_FEATURES + STATE_FEATURES, width)
        self.linear = nn.Linear(ACTION_FEATURES, 1, bias=False)
        self.critic = _mlp(STATE_FEATURES, 2 * width)
        with torch.no_grad():  # the first policy is uniform: it knows nothing of greedy
            self.linear.weight.zero_()
            self.actor.get_parameter("4.weight").mul_(0.01)

    def _state(self, seen: Features) -> Tensor:
        """The inputs that describe the episode."""
        gains = seen.gain.flatten(1)
        greedy = seen.ratio.flatten(1).argmax(1, keepdim=True)
        greedy_gain = gains.gather(1, greedy)[:, 0]
        greedy_cost = seen.added_cost.flatten(1).gather(1, greedy)[:, 0]
        inputs = [
            seen.coverage,
            seen.distance,
            seen.unsolved,
            seen.length,
            seen.cost,
            greedy_gain,
            gains.amax(1),
            (seen.price * seen.last).sum(1),
            _log(seen.distance) / 2 + 1,
            _log(seen.slack) / 4 + 1,
            _log(seen.unsolved) / 2 + 1,
            -_log(1 - seen.cost),
            (_log(greedy_gain) - greedy_cost.logit(1e-4)) / 2,
        ]
        return torch.stack(inputs, 1)

    def _logits(self, seen: Features, state: Tensor) -> Tensor:
        # Only what a pruned mask admits is scored: the limits that solve more than the one below them.
        admitted = seen.gain > nn.functional.pad(seen.gain[..., :-1], (1, 0))
        row, h, level = admitted.nonzero(as_tuple=True)
        gain = seen.gain[row, h, level]
        cost = seen.added_cost[row, h, level]
        ratio = seen.ratio[row, h, level]
        progress = gain * ((1 - seen.coverage) / seen.distance.clamp_min(1e-9))[row]  # the share of the way to alpha
        reach = seen.gain.amax(2)[row, h]  # the gain of this heuristic's highest limit
        useful_ratio = ratio / progress.clamp_min(1)  # nodes beyond alpha are worth nothing
        inputs = [
            gain,
            cost,
            ratio,
            seen.risk[row, h, level],
            (progress > 0.9999).float(),
            reach,
            gain / reach,
            progress.clamp_max(1),
            seen.last[row, h],
            _log(gain) / 2 + 1,
            cost.logit(1e-4) / 2,
            _log(ratio) + 1,
            _log(useful_ratio) + 1,
            seen.ratio.amax(2)[row, h],
        ]
        features = torch.stack(inputs, 1)
        scores = 4 * (self.actor(torch.cat([features, state[row]], 1)) + self.linear(features))[:, 0]
        return torch.full_like(seen.gain, _NEVER).index_put((row, h, level), scores).flatten(1)

    def forward(self, observations: Tensor) -> tuple[Tensor, Tensor]:
        """Return the logits and the values of a batch of observations."""
        seen = self.layout.features(observations)
        state = self._state(seen)
        return self._logits(seen, state), self.critic(state)

    def forward_actor(self, observations: Tensor) -> Tensor:
        """Return only the logits."""
        seen = self.layout.features(observations)
        return self._logits(seen, self._state(seen))

    def forward_critic(self, observations: Tensor) -> Tensor:
        """Return only the values."""
        value: Tensor = self.critic(self._state(self.layout.features(observations)))
        return value


class SharedPolicy(MaskableActorCriticPolicy):
    """`SharedNetwork` in the place of Stable-Baselines3's extractor and heads."""

    def __init__(self, *args: Any, network: SharedNetwork, **kwargs: Any) -> None:
        kwargs.update(net_arch=[], ortho_init=False)
        super().__init__(*args, **kwargs)
        self.mlp_extractor = network  # type: ignore[assignment]
        self.action_net = self.value_net = nn.Identity()  # type: ignore[assignment]
        self.optimizer = torch.optim.Adam(network.parameters(), eps=1e-5)
