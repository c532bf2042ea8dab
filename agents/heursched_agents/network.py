"""PPO's policy. One small network scores every action, so its weights fit any number of heuristics and levels."""

from typing import Any

import torch
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from torch import Tensor, nn

from heursched_env.env import Layout

ACTION_FEATURES, STATE_FEATURES = 14, 13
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
        self.latent_dim_pi, self.latent_dim_vf = layout.actions, 1
        self.actor = _mlp(ACTION_FEATURES + STATE_FEATURES, width)
        self.linear = nn.Linear(ACTION_FEATURES, 1, bias=False)
        self.critic = _mlp(STATE_FEATURES, 2 * width)
        with torch.no_grad():  # the first policy is uniform: it knows nothing of greedy
            self.linear.weight.zero_()
            self.actor.get_parameter("4.weight").mul_(0.01)

    def _state(self, observations: Tensor) -> Tensor:
        per_action, per_heuristic, episode = self.layout.split(observations)
        _, gain, cost, ratio, _ = per_action.flatten(2).unbind(1)
        coverage, distance, _, slack, unsolved, length, spent, _ = episode.unbind(1)
        top = ratio.argmax(1, keepdim=True)
        top_gain, top_cost = gain.gather(1, top)[:, 0], cost.gather(1, top)[:, 0].logit(1e-4)
        speed = (_log(top_gain) - top_cost) / 2
        logs = [_log(distance) / 2 + 1, _log(slack) / 4 + 1, _log(unsolved) / 2 + 1, -_log(1 - spent)]
        last_price = (per_heuristic[:, 1] * per_heuristic[:, 2]).sum(1)
        plain = [coverage, distance, unsolved, length, spent, top_gain, gain.amax(1), last_price]
        return torch.stack([*plain, *logs, speed], 1)

    def _logits(self, observations: Tensor, state: Tensor) -> Tensor:
        per_action, per_heuristic, episode = self.layout.split(observations)
        gains = per_action[:, 1]
        # A limit that solves no more than the one below it is never worth taking, and is not scored.
        useful = gains > nn.functional.pad(gains[..., :-1], (1, 0))
        b, h, level = useful.nonzero(as_tuple=True)
        _, gain, cost, ratio, risk = per_action[b, :, h, level].unbind(1)
        progress = gain * ((1 - episode[:, 0]) / episode[:, 1].clamp_min(1e-9))[b]
        finishes, reach = (progress > 0.9999).float(), gains.amax(2)[b, h]
        useful_ratio = ratio / progress.clamp_min(1)  # nodes beyond alpha are worth nothing
        columns = [
            gain,
            cost,
            ratio,
            risk,
            finishes,
            reach,
            gain / reach,
            progress.clamp_max(1),
            per_heuristic[b, 2, h],
        ]
        columns += [_log(gain) / 2 + 1, cost.logit(1e-4) / 2, _log(ratio) + 1, _log(useful_ratio) + 1]
        features = torch.stack([*columns, per_action[:, 3].amax(2)[b, h]], 1)
        scores = 4 * (self.actor(torch.cat([features, state[b]], 1)) + self.linear(features))[:, 0]
        return torch.full_like(gains, _NEVER).index_put((b, h, level), scores).flatten(1)

    def forward(self, observations: Tensor) -> tuple[Tensor, Tensor]:
        state = self._state(observations)
        return self._logits(observations, state), self.critic(state)

    def forward_actor(self, observations: Tensor) -> Tensor:
        return self._logits(observations, self._state(observations))

    def forward_critic(self, observations: Tensor) -> Tensor:
        value: Tensor = self.critic(self._state(observations))
        return value


class SharedPolicy(MaskableActorCriticPolicy):
    """`SharedNetwork` in the place of Stable-Baselines3's extractor and heads."""

    def __init__(self, *args: Any, network: SharedNetwork, **kwargs: Any) -> None:
        kwargs.update(net_arch=[], ortho_init=False)
        super().__init__(*args, **kwargs)
        self.mlp_extractor = network  # type: ignore[assignment]
        self.action_net = self.value_net = nn.Identity()  # type: ignore[assignment]
        self.optimizer = torch.optim.Adam(network.parameters(), eps=1e-5)
