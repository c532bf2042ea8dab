"""MaskablePPO on the native vector env, with its policy and its checkpoint.

A checkpoint is a NumPy archive of plain arrays and one JSON text. Nothing in it is pickled.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, ClassVar, TypeVar

import numpy as np
import torch
from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from stable_baselines3.common.logger import Logger, TensorBoardOutputFormat
from stable_baselines3.common.utils import ConstantSchedule
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnvObs, VecEnvStepReturn
from torch import Tensor, nn

from heursched_agents.schedules.bandits import LOG_SPACING
from heursched_agents.schedules.scorer import ScorerNetwork
from heursched_agents.settings import Count, Levels, Positive, Share, Weight
from heursched_agents.threads import one_thread
from heursched_env import InputError, Schedule, Score, TauDataset
from heursched_env.control import Scorer
from heursched_env.data.formats.npz import reading_npz, write_npz
from heursched_env.env import Features, HeurSchedEnv, Layout
from heursched_env.env.sb3 import SB3VecEnv
from heursched_env.files import MEGABYTE, StrPath, check_format
from heursched_env.training import Problem, Result

CHECKPOINT_FORMAT = 1
MAX_CHECKPOINT_BYTES = 256 * MEGABYTE

# A checkpoint's weights depend on the order of the inputs in `_state` and `_logits`.
ACTION_FEATURES = 14
STATE_FEATURES = 13
_NEVER = -1e8

Network = TypeVar("Network", bound=nn.Module)


def _log(values: Tensor) -> Tensor:
    return values.clamp_min(1e-4).log()


def _mlp(inputs: int, width: int) -> nn.Sequential:
    return nn.Sequential(nn.Linear(inputs, width), nn.ReLU(), nn.Linear(width, width), nn.ReLU(), nn.Linear(width, 1))


class SharedNetwork(nn.Module):
    """One small network scores every action, so its weights fit any number of heuristics and levels."""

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
    """A `SharedNetwork` or `ScorerNetwork` in the place of Stable-Baselines3's extractor and heads."""

    def __init__(self, *args: Any, network: nn.Module, **kwargs: Any) -> None:
        kwargs.update(net_arch=[], ortho_init=False)
        super().__init__(*args, **kwargs)
        self.mlp_extractor = network  # type: ignore[assignment]
        self.action_net = self.value_net = nn.Identity()  # type: ignore[assignment]
        self.optimizer = torch.optim.Adam(network.parameters(), eps=1e-5)


@dataclass
class Checkpoint:
    """`trained_on` identifies the data and the settings; `best` is the best schedule that training has met."""

    width: int
    steps: int
    trained_on: dict[str, Any]
    best: Schedule
    weights: dict[str, Tensor]
    optimizer: dict[int, dict[str, Tensor]]

    def save(self, path: StrPath) -> None:
        """Write the checkpoint atomically."""
        about = {"format": CHECKPOINT_FORMAT, "width": self.width, "steps": self.steps, "trained_on": self.trained_on}
        arrays = {f"weights/{name}": tensor.numpy() for name, tensor in self.weights.items()}
        for index, state in self.optimizer.items():
            arrays |= {f"optimizer/{index}/{name}": tensor.numpy() for name, tensor in state.items()}
        write_npz(path, "about", about | {"best": self.best.to_dict()}, arrays)

    @classmethod
    def load(cls, path: StrPath) -> "Checkpoint":
        """Read a checkpoint, or raise an `InputError` that names the file."""
        with reading_npz(path, "about", "not a whole PPO checkpoint", MAX_CHECKPOINT_BYTES) as (about, arrays):
            check_format(about, path, "checkpoint", CHECKPOINT_FORMAT)
            best = Schedule.from_dict(about["best"])
            result = cls(about["width"], about["steps"], about["trained_on"], best, weights={}, optimizer={})
            for key, values in arrays.items():
                match key.split("/"):
                    case ["weights", name]:
                        result.weights[name] = torch.tensor(values)
                    case ["optimizer", index, name]:
                        result.optimizer.setdefault(int(index), {})[name] = torch.tensor(values)
            if len(result.weights["actor.0.bias"]) != result.width:
                raise ValueError("its weights do not have its width")
            return result


class LogObjective(VecEnvWrapper):
    """The `objective` reward on a log scale, on which 1% of the cost is worth the same in every task."""

    def __init__(self, venv: SB3VecEnv, on_end: Callable[[Schedule, Score], None]) -> None:
        super().__init__(venv)
        self._on_end = on_end
        self._layout = venv.get_attr("layout", 0)[0]

    def reset(self) -> VecEnvObs:
        """Start every episode again."""
        observations = np.asarray(self.venv.reset())
        self._cost_before = self._layout.features(observations).cost
        return observations

    def step_wait(self) -> VecEnvStepReturn:
        """Finish a step, replace its rewards, and pass each finished schedule to `on_end`."""
        observations, _, over, infos = self.venv.step_wait()
        shown = self._layout.features(observations)
        cost = shown.cost.copy()
        shortfall = np.zeros_like(cost)
        for e in np.flatnonzero(over):
            final = self._layout.features(infos[e]["terminal_observation"])
            cost[e] = final.cost
            shortfall[e] = final.distance
            self._on_end(infos[e]["schedule"], Score(infos[e]["cost"], infos[e]["coverage"]))
        # The observation holds cost / (cost + typical cost), so this is minus the rise of log(cost + typical cost).
        rewards = np.log(1.000001 - cost) - np.log(1.000001 - self._cost_before)
        self._cost_before = shown.cost
        return observations, rewards - (shortfall > 0) - 10 * shortfall, over, infos


def play(network: SharedNetwork, env: HeurSchedEnv) -> Schedule:
    """One episode of the deterministic policy."""
    observation, _ = env.reset()
    trained_on = network.layout
    network.layout = env.layout
    with torch.no_grad():
        while (mask := env.action_masks()).any():
            logits = network.forward_actor(torch.as_tensor(observation)[None])[0].numpy()
            observation, *_ = env.step(np.where(mask, logits, -np.inf).argmax())
    network.layout = trained_on
    return env.schedule


@dataclass(frozen=True)
class PPO:
    """Starts from a uniform policy, and returns its final deterministic one. The extra `best seen` is the best episode.

    Per instance it learns from the reward `integral`, and returns the policy itself.

    Attributes:
        levels: Limits per heuristic.
        width: Units per hidden layer.
        envs: Episodes that run side by side.
        rollout: Steps per env between updates.
        batch: The size of a minibatch.
        epochs: Passes over the rollout per update.
        learning_rate: It falls toward 0 over the budget, and so does the `entropy` bonus.
        also: Further datasets, whose train splits it also trains on.
        sample: If set, each episode is about this many instances, so that the policy must generalise.
        checkpoint: A file that is written after every update, and resumed from if it exists.
        policy: A checkpoint to apply as it is, with no training.
        tensorboard: A folder for TensorBoard logs.
    """

    levels: Levels = None
    width: Count = 32
    envs: Count = 64
    rollout: Count = 16
    batch: Count = 256
    epochs: Count = 4
    learning_rate: Positive = 3e-3
    entropy: Weight = 0.02
    gae_lambda: Share = 0.95
    also: tuple[str, ...] = ()
    sample: Count | None = None
    checkpoint: str | None = None
    policy: str | None = None
    tensorboard: str | None = None
    outputs: ClassVar = {"checkpoint": "file", "tensorboard": "folder"}

    def train(self, problem: Problem, seed: int) -> Result | Scorer:
        """Train within the budget, or apply `policy` if it is set."""
        per_update = self.envs * self.rollout
        if not self.policy and (problem.steps < per_update or min(per_update, self.batch) < 2):
            raise InputError(f"ppo needs at least envs × rollout = {per_update} steps, in batches of at least 2")
        with one_thread():
            torch.manual_seed(seed)
            if problem.per_instance:
                return self._learn_selector(problem, seed)
            if self.policy is None:
                return self._learn(problem, seed)
            env = problem.env(levels=self.levels)
            stored = Checkpoint.load(self.policy)
            network = _restored(SharedNetwork(env.layout, stored.width), stored, self.policy)
            return Result(play(network, env))

    def _learn(self, problem: Problem, seed: int) -> Result:
        data = problem.dataset
        datasets = [data, *(TauDataset.load(source).split() for source in self.also)]
        state = self._starting_point(datasets, problem.alpha)
        best_rank = data.score(state.best).rank(problem.alpha)

        def consider(schedule: Schedule, score: Score) -> None:
            nonlocal best_rank
            if score.rank(problem.alpha) < best_rank:
                state.best = schedule
                best_rank = score.rank(problem.alpha)

        envs = problem.vector_env(
            self.envs, dataset=datasets, split="all", reward="objective", levels=self.levels, sample=self.sample
        )
        other_tasks = bool(self.also or self.sample)  # their episodes' scores are not this problem's
        on_end = (lambda *_: None) if other_tasks else consider
        network = SharedNetwork(envs.layout, self.width)
        # Looking at the policy teaches it nothing, so these steps are outside the budget.
        judge = replace(problem).env(levels=self.levels)
        for _ in self._updates(problem, LogObjective(SB3VecEnv(envs), on_end), network, seed, state):
            consider(play(network, judge), judge.score)
            problem.log(judge.score)
        return Result(play(network, judge), {"best seen": state.best})

    def _learn_selector(self, problem: Problem, seed: int) -> Scorer:
        if self.also or self.sample or self.policy:
            raise InputError("per instance, ppo takes no `also`, `sample` or `policy`; name several datasets instead")
        envs = problem.vector_env(self.envs, reward="integral", levels=self.levels)
        network = ScorerNetwork(envs.layout, self.width, problem.dataset.features().mean(axis=0))
        state = self._starting_point([problem.dataset], problem.alpha)
        logged = 0
        for steps in self._updates(problem, SB3VecEnv(envs), network, seed, state):
            if steps >= logged * LOG_SPACING or steps + self.envs * self.rollout > problem.steps:
                logged = steps
                problem.log(network.scorer())
        return network.scorer()

    def _updates(
        self, problem: Problem, env: VecEnv, network: nn.Module, seed: int, state: Checkpoint
    ) -> Iterator[int]:
        """Train until the budget is spent. After each update, the caller gets the steps so far, and may log."""
        model = self._model(env, network, seed, state)
        while state.steps + (per_update := self.envs * self.rollout) <= problem.steps:
            remaining = 1 - state.steps / problem.steps
            model.ent_coef = self.entropy * max(0.0, (remaining - 0.2) / 0.8)
            model.lr_schedule = ConstantSchedule(self.learning_rate * math.sqrt(remaining))
            model.learn(per_update, reset_num_timesteps=False, log_interval=None)  # type: ignore[arg-type]
            state.steps = model.num_timesteps
            yield state.steps
            for key, value in problem.curve[-1]._asdict().items():
                if key != "steps" and value is not None:
                    model.logger.record(f"policy/{key}", value)
            model.logger.dump(state.steps)
            if self.checkpoint:
                state.weights = network.state_dict()
                state.optimizer = model.policy.optimizer.state_dict()["state"]
                state.save(self.checkpoint)
        model.logger.close()

    def _starting_point(self, datasets: list[TauDataset], alpha: float) -> Checkpoint:
        """The checkpoint to resume from, or an empty one."""
        trained_on = {"data": [item.fingerprint() for item in datasets], "alpha": alpha, "width": self.width}
        if not (self.checkpoint and Path(self.checkpoint).exists()):
            return Checkpoint(self.width, 0, trained_on, Schedule(), weights={}, optimizer={})
        stored = Checkpoint.load(self.checkpoint)
        if stored.trained_on != trained_on:
            raise InputError(f"{self.checkpoint}: is from other data, alpha or width; to apply it, set `policy`")
        return stored

    def _model(self, env: VecEnv, network: nn.Module, seed: int, state: Checkpoint) -> MaskablePPO:
        model = MaskablePPO(
            SharedPolicy,
            env,
            n_steps=self.rollout,
            batch_size=self.batch,
            n_epochs=self.epochs,
            gamma=1.0,
            gae_lambda=self.gae_lambda,
            policy_kwargs={"network": network},
            seed=seed + state.steps,
            device="cpu",
        )
        model.set_logger(Logger(None, [TensorBoardOutputFormat(self.tensorboard)] if self.tensorboard else []))
        if state.steps:
            _restored(network, state, self.checkpoint)
            model.policy.optimizer.load_state_dict(model.policy.optimizer.state_dict() | {"state": state.optimizer})
            model.num_timesteps = state.steps
        return model


def _restored(network: Network, checkpoint: Checkpoint, path: str | None) -> Network:
    try:
        network.load_state_dict(checkpoint.weights)
    except RuntimeError:
        raise InputError(f"{path}: its weights are not those of this policy") from None
    return network
