"""Stand-ins for names that SCIP's readers would misread."""

import re


class Aliases:
    """The stand-ins of one file.

    Attributes:
        originals: The user's name for each stand-in.
    """

    def __init__(self) -> None:
        """Start with no stand-ins."""
        self.originals: dict[str, str] = {}
        self._given: dict[str, str] = {}
        self._prefix = "alias_"
        self._fresh = 0

    def avoid(self, text: str) -> None:
        """Make sure that no later stand-in occurs in `text`."""
        while self._prefix in text:
            taken = set(re.findall(rf"{self._prefix}(?=(.?))", text))
            # A letter that never follows ends the search. Adding the same one each time could make names too long.
            self._prefix += next((letter for letter in "_abcdefghijklmnopqrstuvwxyz" if letter not in taken), "z")

    def of(self, name: str) -> str:
        """Return the stand-in for a name, which is the same every time."""
        if name not in self._given:
            alias = f"{self._prefix}{len(self._given)}"
            self._given[name] = alias
            self.originals[alias] = name
        return self._given[name]

    def original(self, name: str) -> str:
        """Return the user's name for a stand-in, and any other name as it is."""
        return self.originals.get(name, name)

    def fresh(self) -> str:
        """Return a name for something that the file does not have."""
        self._fresh += 1
        return f"{self._prefix}added{self._fresh}"
