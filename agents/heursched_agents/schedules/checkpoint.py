"""PPO's checkpoint: a NumPy archive of plain arrays and one JSON text. Nothing in it is pickled."""

import json
import zipfile
import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch

from heursched_env import InputError, Schedule
from heursched_env.files import MEGABYTE, StrPath, atomic, check_format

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
        arrays: dict[str, Any] = {"about": np.array(json.dumps(about | {"best": self.best.to_dict()}))}
        arrays |= {f"weights/{name}": tensor.numpy() for name, tensor in self.weights.items()}
        for index, state in self.optimizer.items():
            arrays |= {f"optimizer/{index}/{name}": tensor.numpy() for name, tensor in state.items()}
        with atomic(path) as scratch, scratch.open("wb") as handle:
            np.savez_compressed(handle, **arrays)

    @classmethod
    def load(cls, path: StrPath) -> "Checkpoint":
        """Read a checkpoint, or raise an `InputError` that names the file."""
        try:
            with zipfile.ZipFile(path) as archive:
                if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
                    raise InputError(f"{path}: a checkpoint may unpack to at most {MAX_BYTES // MEGABYTE} MB")
            with np.load(path, allow_pickle=False) as arrays:
                about = json.loads(str(arrays["about"]))
                check_format(about, path, "checkpoint", FORMAT)
                best = Schedule.from_dict(about["best"])
                result = cls(about["width"], about["steps"], about["trained_on"], best, weights={}, optimizer={})
                for key in arrays.files:
                    match key.split("/"):
                        case ["weights", name]:
                            result.weights[name] = torch.tensor(arrays[key])
                        case ["optimizer", index, name]:
                            result.optimizer.setdefault(int(index), {})[name] = torch.tensor(arrays[key])
                if len(result.weights["actor.0.bias"]) != result.width:
                    raise ValueError("its weights do not have its width")
                return result
        except InputError:
            raise
        except OSError as error:
            raise InputError(f"{path}: {error.strerror or error}") from None
        except (
            zipfile.BadZipFile,
            zlib.error,
            EOFError,
            KeyError,
            TypeError,
            ValueError,
            NotImplementedError,
        ) as error:
            raise InputError(f"{path}: not a whole PPO checkpoint ({error})") from None
