"""PPO's checkpoint: a NumPy archive of plain arrays and one JSON text. Nothing in it is pickled."""

from dataclasses import dataclass
from typing import Any

import torch

from heursched_env import Schedule
from heursched_env.data.formats.npz import reading_npz, write_npz
from heursched_env.files import MEGABYTE, StrPath, check_format

FORMAT = 1
MAX_BYTES = 256 * MEGABYTE


@dataclass
class Checkpoint:
    """`trained_on` identifies the data and the settings; `best` is the best schedule that training has met."""

    width: int
    steps: int
    trained_on: dict[str, Any]
    best: Schedule
    weights: dict[str, torch.Tensor]
    optimizer: dict[int, dict[str, torch.Tensor]]

    def save(self, path: StrPath) -> None:
        """Write the checkpoint atomically."""
        about = {"format": FORMAT, "width": self.width, "steps": self.steps, "trained_on": self.trained_on}
        arrays = {f"weights/{name}": tensor.numpy() for name, tensor in self.weights.items()}
        for index, state in self.optimizer.items():
            arrays |= {f"optimizer/{index}/{name}": tensor.numpy() for name, tensor in state.items()}
        write_npz(path, "about", about | {"best": self.best.to_dict()}, arrays)

    @classmethod
    def load(cls, path: StrPath) -> "Checkpoint":
        """Read a checkpoint, or raise an `InputError` that names the file."""
        with reading_npz(path, "about", "not a whole PPO checkpoint", MAX_BYTES) as (about, arrays):
            check_format(about, path, "checkpoint", FORMAT)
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
