"""What `tune` has decided and spent so far, kept on disk so that it goes on after a kill."""

from dataclasses import asdict, dataclass, field, replace
from pathlib import Path

from heursched_env.errors import InputError
from heursched_env.evaluation.documents import Reference
from heursched_env.evaluation.settings import Setting
from heursched_env.experiment.racing import Field
from heursched_env.files import check_format, read_json, write_json

FORMAT = 2
JOURNAL = "progress.json"


@dataclass
class Stage:
    """One step of an attempt. Its size is fixed when it first starts, so that a resumed step finds its jobs.

    Attributes:
        weight: Its claim on the time that is left.
        aim: The time limit that it would like for each job, in seconds.
        limit: The time limit that it has; 0 until it starts.
        settings: The names of what it runs.
        turns: The (instance, seed) on which it runs them.
        failed: The cause of each failed job, by the job's label.
        memory: The file that its settings read as their memory, within the tuning folder.
    """

    name: str
    weight: float
    aim: float
    limit: float = 0.0
    settings: list[str] = field(default_factory=list)
    turns: list[tuple[str, int]] = field(default_factory=list)
    failed: dict[str, str] = field(default_factory=dict)
    done: bool = False
    memory: str = ""


@dataclass
class Attempt:
    """The stages planned for `seconds`. A finished folder that gets a larger budget begins another attempt."""

    seconds: float
    stages: list[Stage]


@dataclass
class Journal(Field):
    """The state of a tuning folder, with the field of its race.

    Attributes:
        split: The names of the train, race and test instances.
        unreadable: Why each other instance is left out.
        overhead: The seconds that a job takes beyond its solve.
        budget: The largest budget so far, and `spent` the seconds used of it.
        newcomers: Learned candidates that have not raced yet.
        references: What the searches found, by instance.
        next_seed: The first solver seed that no stage has used.
    """

    split: dict[str, list[str]]
    unreadable: list[str]
    overhead: float
    budget: float = 0.0
    spent: float = 0.0
    attempts: list[Attempt] = field(default_factory=list)
    newcomers: list[str] = field(default_factory=list)
    references: dict[str, list[Reference]] = field(default_factory=dict)
    next_seed: int = 0
    notes: list[str] = field(default_factory=list)

    def save(self, folder: Path) -> None:
        """Write the journal into the tuning folder."""
        candidates = {name: setting.to_dict() for name, setting in self.candidates.items()}
        document = asdict(replace(self, candidates={})) | {"candidates": candidates}
        write_json(folder / JOURNAL, {"format": FORMAT, **document})

    @classmethod
    def load(cls, folder: Path) -> "Journal | None":
        """The folder's journal, if it has one."""
        path = folder / JOURNAL
        if not path.exists():
            return None
        stored = read_json(path)
        check_format(stored, path, "tuning journal", FORMAT)
        del stored["format"]
        try:
            attempts = [
                Attempt(item["seconds"], [Stage(**stage) for stage in item["stages"]]) for item in stored["attempts"]
            ]
            candidates = {name: Setting.from_dict(item) for name, item in stored["candidates"].items()}
            return cls(**stored | {"attempts": attempts, "candidates": candidates})
        except (KeyError, TypeError, AttributeError) as error:
            raise InputError(f"{path}: is damaged ({error!r}); choose another folder") from None
