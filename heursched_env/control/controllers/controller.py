"""A learned controller: the small network with which it scores actions, and its file."""

import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any, ClassVar, cast

import numpy as np

from heursched_env.choosing.protocol import Chooser
from heursched_env.choosing.strategy import Attachable, heuristics_behind
from heursched_env.control.controllers.acting import Steering, heuristics_of
from heursched_env.control.controllers.observation import ACTION_FEATURES, SOLVE_FEATURES, Array, split_observation
from heursched_env.data.actions import Action, Actions, parse_actions
from heursched_env.data.formats.npz import reading_npz, write_npz
from heursched_env.errors import InputError, check_positive, describe
from heursched_env.files import MEGABYTE, StrPath, check_format, check_output
from heursched_env.schedule import Schedule

FORMAT = 2
MAX_BYTES = 16 * MEGABYTE
_FEATURES = [*SOLVE_FEATURES, *ACTION_FEATURES]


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


@dataclass(frozen=True, eq=False)
class Controller(Attachable):
    """Chooses each next heuristic call from what it has seen of the solve. It runs on NumPy alone.

    Attributes:
        rule: The network that scores the actions, or a schedule, which is the simplest controller.
        actions: What it chooses from.
        horizon: The seconds of the episodes on which it was trained. In longer solves its calls grow in proportion.
        provenance: Free-form JSON that says where it came from. Equality ignores it.
    """

    can_be_stored: ClassVar[bool] = True

    rule: Network | Schedule
    actions: tuple[Action, ...]
    horizon: float
    provenance: Mapping[str, Any] = field(default_factory=dict, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "actions", parse_actions(self.actions))
        check_positive("the horizon", self.horizon)
        if isinstance(self.rule, Network) and len(self.rule.bias) != len(self.actions):
            raise InputError(f"the network scores {len(self.rule.bias)} actions, not {len(self.actions)}")

    @property
    def heuristics(self) -> tuple[str, ...]:
        """The heuristics that it may call."""
        return heuristics_behind(self.rule) if isinstance(self.rule, Schedule) else heuristics_of(self.actions)

    def chooser(self, seed: int) -> Chooser:
        """A chooser for a new solve. The same seed gives the same solve."""
        if isinstance(self.rule, Schedule):
            return self.rule.chooser(seed)
        network = self.rule
        rng = np.random.default_rng(seed)
        bits = cast(np.random.PCG64, rng.bit_generator)

        def policy(observation: Array, mask: Array) -> Array:
            # With the seed alone, every instance would get the same lucky or unlucky draws.
            bits.advance(zlib.crc32(observation.tobytes()))
            return network.draw(observation, mask, rng)

        return Steering(policy, self.actions, self.horizon)

    def to_dict(self) -> dict[str, Any]:
        """The controller as JSON."""
        document = self._header()
        if isinstance(self.rule, Network):
            document["weights"] = {name: values.tolist() for name, values in self.rule.weights().items()}
        return document

    @classmethod
    def from_dict(cls, document: Any, source: StrPath = "the controller") -> "Controller":
        """The inverse of `to_dict`. Messages name `source`.

        Raises:
            InputError: If the document is damaged or from a later release.
        """
        check_format(document, source, "controller", FORMAT)
        try:
            if document["features"] != _FEATURES:
                raise InputError("it observes other features than this release computes")
            schedule = document.get("schedule")
            rule = Network(**document["weights"]) if schedule is None else Schedule.from_dict(schedule)
            actions = Actions(parse_actions(document["actions"]), document.get("allowed"))
            return cls(rule, actions, document["horizon"], dict(document["provenance"]))
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(f"{source}: not a usable controller: {describe(error)}") from None

    def save(self, path: StrPath) -> None:
        """Write a NumPy `.npz` file atomically. It holds the weights and a JSON header, and no pickle."""
        check_output(path, "controller", Controller.load)
        write_npz(path, "header", self._header(), self.rule.weights() if isinstance(self.rule, Network) else {})

    @classmethod
    def load(cls, path: StrPath) -> "Controller":
        """Read what `save` wrote. Nothing in the file is run.

        Raises:
            InputError: If the file is missing, damaged, of another kind or from a later release.
        """
        with reading_npz(path, "header", "not a controller file, or a damaged one", MAX_BYTES) as (header, arrays):
            return cls.from_dict(header | {"weights": arrays}, path)

    def _header(self) -> dict[str, Any]:
        allowed = getattr(self.actions, "allowed", None)
        header = {
            "format": 1 if allowed is None else FORMAT,
            "kind": "controller",
            "features": list(_FEATURES),
            "actions": list(map(list, self.actions)),
            "horizon": self.horizon,
            "provenance": dict(self.provenance),
            **({} if allowed is None else {"allowed": allowed.astype(int).tolist()}),
        }
        return header | {"schedule": self.rule.to_dict()} if isinstance(self.rule, Schedule) else header

    def __eq__(self, other: object) -> bool:
        """Whether both act alike."""
        if not isinstance(other, Controller):
            return NotImplemented
        return self.to_dict() | {"provenance": None} == other.to_dict() | {"provenance": None}

    def __str__(self) -> str:
        """One line that says what it is."""
        if isinstance(self.rule, Schedule):
            return str(self.rule)
        agent = self.provenance.get("agent")
        return f"a controller over {len(self.actions)} actions" + (f", trained by {agent}" if agent else "")


def is_controller_file(path: StrPath) -> bool:
    """Whether a file is an archive, as a controller's is, and not text, as a schedule's is."""
    try:
        with Path(path).open("rb") as handle:
            return handle.read(4) == b"PK\x03\x04"
    except OSError:
        return False
