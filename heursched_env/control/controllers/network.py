"""The small network with which a controller scores actions."""

from dataclasses import dataclass, fields, replace

import numpy as np

from heursched_env.control.controllers.observation import ACTION_FEATURES, SOLVE_FEATURES, Array, split_observation
from heursched_env.errors import InputError


@dataclass(frozen=True, eq=False)
class Network:
    """Scores each action from its own features and the solve's: a linear part plus one hidden layer.

    An action is drawn with a chance in proportion to the exponential of its score.

    Attributes:
        bias: Per action.
        by_solve: Solve features × actions.
        by_action: Per action feature; all actions share it.
        hidden_bias: Actions × hidden units.
        hidden_by_solve: Solve features × hidden units.
        hidden_by_action: Action features × hidden units.
        output: Per hidden unit.
    """

    bias: Array
    by_solve: Array
    by_action: Array
    hidden_bias: Array
    hidden_by_solve: Array
    hidden_by_action: Array
    output: Array

    def __post_init__(self) -> None:
        actions = np.size(self.bias)
        hidden = np.size(self.output)
        shapes = {
            "bias": (actions,),
            "by_solve": (len(SOLVE_FEATURES), actions),
            "by_action": (len(ACTION_FEATURES),),
            "hidden_bias": (actions, hidden),
            "hidden_by_solve": (len(SOLVE_FEATURES), hidden),
            "hidden_by_action": (len(ACTION_FEATURES), hidden),
            "output": (hidden,),
        }
        for name, shape in shapes.items():
            weights = np.asarray(getattr(self, name))
            if weights.dtype.kind not in "fiu" or weights.shape != shape or not (np.abs(weights) < 1e12).all():
                raise InputError(f"the weights {name!r} must be finite numbers of shape {shape}")
            object.__setattr__(self, name, weights.astype(np.float32))

    @classmethod
    def linear(cls, bias: Array, by_solve: Array, by_action: Array) -> "Network":
        """A network without a hidden layer."""
        empty = (np.zeros((rows, 0)) for rows in (len(bias), len(SOLVE_FEATURES), len(ACTION_FEATURES)))
        return cls(bias, by_solve, by_action, *empty, np.zeros(0))  # type: ignore[call-arg]

    def opening_with(self, action: int) -> "Network":
        """The same network, but for its first step, in which it takes this action if that can run."""
        # One more hidden unit, which is positive only for this action, and only while no work has been done.
        own = np.arange(len(self.bias)) == action
        elapsed = np.array([name == "elapsed" for name in SOLVE_FEATURES])
        return replace(
            self,
            hidden_bias=np.column_stack([self.hidden_bias, own]),
            hidden_by_solve=np.column_stack([self.hidden_by_solve, -1e6 * elapsed]),
            hidden_by_action=np.column_stack([self.hidden_by_action, np.zeros(len(ACTION_FEATURES))]),
            output=np.append(self.output, 1e3),
        )

    def weights(self) -> dict[str, Array]:
        """The arrays by name."""
        return {item.name: getattr(self, item.name) for item in fields(self)}

    def scores(self, observation: Array) -> Array:
        """One score per action. Leading axes are kept."""
        solve, rows = split_observation(observation)
        hidden = self.hidden_bias + (solve @ self.hidden_by_solve)[..., None, :] + rows @ self.hidden_by_action
        return self.bias + solve @ self.by_solve + rows @ self.by_action + np.maximum(hidden, 0) @ self.output

    def draw(self, observation: Array, mask: Array, rng: np.random.Generator) -> Array:
        """An allowed action for each observation."""
        return np.where(mask, self.scores(observation) + rng.gumbel(size=mask.shape), -np.inf).argmax(axis=-1)
