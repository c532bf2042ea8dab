"""How `tune` divides its instances and its time. Nothing here reads a clock or runs a solver."""

import math
from dataclasses import dataclass

from heursched_env.evaluation.comparison import FEWEST_INSTANCES

# Each stage gets its weight's share of the time that is left, so what one stage leaves goes to the later ones.
LEARNING = {"survey": 8.0, "gather 1": 5.0, "gather 2": 0.0, "record": 10.0, "train": 2.0}
# These are claimed on top, so they do not decide whether learning fits. The first is the weight of "gather 2".
GATHERING = 55.0
CONTROLLING = {"explore": 9.0, "ppo": 4.0}
# A controller needs at least this many seconds of recorded solves in all, and this long for its training.
LEAST_EXPLORED = 20.0
SHORTEST_TRAINING = 8.0
PPO_STEPS_PER_SECOND = 20_000
REFERENCES = 6.0
RACE = 40.0
FINAL = 34.0
# For one, two or three rounds: each round's part of the race, and the part of the time limit that it aims at.
ROUNDS = {
    1: [(1.0, 0.25)],
    2: [(0.5, 0.125), (0.5, 0.25)],
    3: [(0.3, 0.125), (0.35, 0.25), (0.35, 0.5)],
}
UNLEARNED_FIELD = 4
FULL_FIELD = 7
SHORTEST_LIMIT = 0.5  # seconds; in less, a solve hardly gets past presolve
SHORTEST_RECORDING = 2.0  # seconds
MOST_SEEDS = 3


def split(names: list[str]) -> dict[str, list[str]]:
    """Divide instances, in their order, into those to learn from, to race on, and to test the winner on.

    With too few for three sets, `test` is `race`, and uses solver seeds that the race did not. A single instance is
    not learned from, since no other could judge the result.
    """
    count = len(names)
    if count >= 3 + 2 * FEWEST_INSTANCES:
        train = max(3, count // 5)
        race = train + (count - train + 1) // 2
        return {"train": names[:train], "race": names[train:race], "test": names[race:]}
    # A verdict needs six instances, so training gives way where that leaves it at least one.
    train = min(4, count - FEWEST_INSTANCES) if count > FEWEST_INSTANCES else (count + 1) // 3
    return {"train": names[:train], "race": names[train:], "test": names[train:]}


@dataclass(frozen=True)
class Pace:
    """What a solve costs here, in seconds, as far as is known.

    Attributes:
        slots: How many jobs run at once.
        overhead: What a job takes beyond its solve: starting a process and reading the file.
        solving: The time in which solves end by themselves; infinite if they reach their limit.
        first_solution: The time until a first decent solution. A shorter solve tells candidates apart by nothing.
    """

    slots: int
    overhead: float = 0.6
    solving: float = math.inf
    first_solution: float = 0.0

    def limit(self, seconds: float, jobs: int) -> float:
        """The longest time limit with which this many jobs end within `seconds`."""
        each = seconds / math.ceil(jobs / self.slots) - self.overhead
        # Solves that end by themselves can have a long limit, though not so long that one exception ruins the stage.
        return each if each < self.solving else max(each, seconds / 2)

    def jobs(self, seconds: float, limit: float) -> int:
        """How many jobs with this time limit end within `seconds`."""
        return self.slots * int(seconds / (min(limit, self.solving) + self.overhead) + 1e-9)


@dataclass(frozen=True)
class Size:
    """How much a stage solves: each setting gets `turns` pairs of instance and seed, with this limit in seconds."""

    turns: int
    limit: float


def size(seconds: float, settings: int, instances: int, aim: float, time_limit: float, pace: Pace) -> Size | None:
    """Fit a stage into `seconds`, or return None if not even two turns fit.

    Six turns come first, then a limit of `aim`, then the other instances, then the full time limit, then more seeds.
    The limit never falls below the time to a first decent solution while three turns can have that.
    """

    def limit_for(turns: int) -> float:
        return min(time_limit, math.floor(10 * pace.limit(seconds, turns * settings)) / 10)

    def turns_for(limit: float) -> int:
        return pace.jobs(seconds, limit) // settings

    shortest = min(time_limit, SHORTEST_LIMIT)
    useful = min(time_limit, max(shortest, min(1.5 * pace.first_solution, limit_for(3))))
    aim = max(aim, useful)
    turns = FEWEST_INSTANCES
    if limit_for(turns) >= time_limit:
        turns = max(turns, min(turns_for(aim), instances), min(turns_for(time_limit), MOST_SEEDS * instances))
    elif limit_for(turns) >= aim:
        turns = max(turns, min(turns_for(aim), instances))
    elif limit_for(turns) < useful:
        turns = min(turns, turns_for(useful))
    if turns < 2 or limit_for(turns) < shortest:
        return None
    return Size(turns, limit_for(turns))


def stages(seconds: float, time_limit: float, pace: Pace, *, learn: bool) -> dict[str, tuple[float, float]]:
    """The stages that are worth running in `seconds`, each with its weight and the time limit that it aims at.

    With less time there are fewer rounds, then no learning, then only one round and no final measurement.
    It is empty if not even that fits.
    """
    shortest = min(time_limit, SHORTEST_LIMIT)
    for learning in (LEARNING, {}) if learn else ({},):
        unit = seconds / (sum(learning.values()) + REFERENCES + RACE + FINAL)
        if learning and pace.limit(unit * learning["record"], 1) < SHORTEST_RECORDING:
            continue
        field = FULL_FIELD if learning else UNLEARNED_FIELD
        for count in (3, 2, 1):
            # Several thin rounds would drop candidates by chance, so only a lone round may have few turns.
            turns = 3 if count == 1 else FEWEST_INSTANCES
            if pace.jobs(unit * RACE * ROUNDS[count][0][0], shortest) >= turns * field:
                plan = {name: (weight, time_limit) for name, weight in learning.items()}
                if learning:
                    plan |= _on_top(unit, time_limit, pace)
                plan["references"] = (REFERENCES, 2 * time_limit)
                for number, (part, aim) in enumerate(ROUNDS[count], 1):
                    plan[f"race {number}"] = (RACE * part, aim * time_limit)
                plan["final"] = (FINAL, time_limit)
                return plan
    if pace.jobs(seconds, shortest) >= 2 * UNLEARNED_FIELD:
        return {"race 1": (RACE, time_limit)}
    return {}


def _on_top(unit: float, time_limit: float, pace: Pace) -> dict[str, tuple[float, float]]:
    """The stages of a memory, and those of a controller if there is time. `unit` is the seconds of a weight of 1."""
    plan = {"gather 1": (LEARNING["gather 1"], time_limit / 4), "gather 2": (GATHERING, time_limit)}
    explored = unit * CONTROLLING["explore"] * pace.slots
    if explored >= 2 * LEAST_EXPLORED and unit * CONTROLLING["ppo"] >= 2 * SHORTEST_TRAINING:
        plan |= {name: (weight, time_limit) for name, weight in CONTROLLING.items()}
    return plan


def gathering(seconds: float, instances: int, aim: float, pace: Pace) -> Size | None:
    """How many instances to solve for a memory, and for how long. A few good solutions beat many poor ones."""
    count = min(instances, max(pace.slots, pace.jobs(seconds, max(aim / 2, 1.5 * pace.first_solution))))
    limit = min(2 * aim, math.floor(10 * pace.limit(seconds, count)) / 10)
    return Size(count, limit) if limit >= min(aim, SHORTEST_LIMIT) else None


def least_to_learn(time_limit: float, pace: Pace) -> float:
    """About the fewest seconds in which `stages` has room for learning."""
    seconds = 1.0
    while "record" not in stages(seconds, time_limit, pace, learn=True):
        seconds *= 1.05
    return seconds


def recording(seconds: float, instances: int, time_limit: float, pace: Pace) -> Size:
    """How many instances to record in `seconds`, and for how long each. Few deep recordings beat many shallow ones."""
    unhurried = Pace(pace.slots, pace.overhead)  # shadow calls make even an easy instance slow
    count = min(instances, max(pace.slots, unhurried.jobs(seconds, max(SHORTEST_RECORDING, time_limit))))
    return Size(count, max(SHORTEST_LIMIT, unhurried.limit(seconds, count)))
