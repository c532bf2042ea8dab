"""Candidates that compete for one place, and how their leader is challenged."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

from heursched_env.evaluation.settings import Setting
from heursched_env.experiment.racing.candidates import alike
from heursched_env.jobs.workspace import free_name


@dataclass(kw_only=True)
class Field:
    """The candidates that have entered a race. Equal settings run once.

    Attributes:
        candidates: The settings by name.
        aliases: For a candidate that equals an earlier one and so does not run, that one's name.
    """

    candidates: dict[str, Setting] = field(default_factory=dict)
    aliases: dict[str, str] = field(default_factory=dict)

    def setting(self, name: str) -> Setting:
        """The candidate of this name."""
        return self.candidates[name]

    def enter(self, setting: Setting) -> str:
        """Add a candidate, and return the name under which it runs."""
        for name, earlier in self.candidates.items():
            if alike(earlier, setting):
                if name != setting.name:
                    self.aliases[setting.name] = name
                return name
        name = free_name(setting.name, self.candidates, " ")  # it may have been learned again, with a larger budget
        self.candidates[name] = replace(setting, name=name)
        return name

    def leader(self, ranking: Sequence[str]) -> Setting:
        """The first of these candidates in a ranking, which may have others too."""
        return next(self.candidates[name] for name in ranking if name in self.candidates)

    def challenge(self, ranking: Sequence[str], vary: Callable[[Setting], list[Setting]]) -> list[str]:
        """Enter the variations that `vary` makes of the leader, and return their names."""
        return [self.enter(setting) for setting in vary(self.leader(ranking))]
