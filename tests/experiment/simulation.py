"""A simulated solver and clock, with which races take no time and do not depend on the machine."""

import json
import math
import random
from dataclasses import dataclass, field

from heursched_env import Memory
from heursched_env.jobs import Executor, Failure
from heursched_env.jobs.job import NOT_STARTED

SUPPORT = {"calls": 9, "seconds": 1.0, "incumbents": 5, "successes": 5}


@dataclass
class World:
    """A solve finds the optimum after `delay(setting)` seconds, times noise, and proves it after `proof` seconds."""

    delay: object
    noise: float = 0.1
    proof: float = math.inf
    overhead: float = 0.6
    compiling: float = 0.0
    kill_at: float = math.inf
    explores: bool = False
    recalls: bool = False
    now: float = 0.0
    solves: list = field(default_factory=list)

    def outcome(self, stage, job):
        """The seconds that a job takes, and its output."""
        arguments = job.arguments
        limit = arguments["time_limit"]
        common = {"format": 1, "sense": "minimize"}
        if stage in ("HiGHS", "reference"):
            return min(limit * (0.2 if stage == "HiGHS" else 0.8), self.proof), common | {
                "status": "best",
                "objective": 1,
            }
        name = arguments.get("setting", {"name": "highs"})["name"]
        instance = job.label.split(", ")[0]
        self.solves.append((stage, name, instance, arguments["seed"], limit))
        delay = self.delay(name) * random.Random(job.label).lognormvariate(0, self.noise)
        seconds = min(limit, self.proof)
        if self.recalls and delay < seconds:
            with Memory.editing(arguments["keep_in"]) as memory:
                memory.add({instance: 1})
        return seconds, common | {
            "status": "optimal" if self.proof <= limit else "timelimit",
            "objective": 1 if delay < seconds else None,
            "incumbents": [(delay, 1)] if delay < seconds else [],
            "seconds": seconds,
            "scheduled": {"support": SUPPORT} | ({"recall": SUPPORT} if self.recalls and "memory" in name else {}),
        }


@dataclass(frozen=True)
class Simulator(Executor):
    world: World = None

    def run(self, stage, jobs, deadline=math.inf, cutoff=math.inf):
        if stage == "prepare":
            self.world.now += self.world.compiling
            return {}
        if stage == "explore" and not self.world.explores:
            return {}
        if stage in ("record", "train", "explore", "ppo"):
            return super().run(stage, jobs)
        world = self.world
        free = [world.now] * self.jobs
        failures = {}
        for job in (job for job in jobs if not job.output.exists()):
            start = world.now = min(free)
            if start > world.kill_at:
                raise KeyboardInterrupt
            if start >= deadline:
                failures[job] = Failure(job.label, NOT_STARTED)
                continue
            seconds, output = world.outcome(stage, job)
            end = start + seconds + world.overhead
            free[free.index(start)] = min(end, cutoff)
            if end > cutoff:
                failures[job] = Failure(job.label, NOT_STARTED)
            else:
                job.output.write_text(json.dumps(output))
            if self.progress:
                self.progress(stage, 0, 0)
        world.now = max(free)
        return failures
