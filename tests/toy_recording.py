"""A small made-up recording of two kinds of instance, whose best selector is known."""

from heursched_env import TauDataset
from heursched_env.data import RecordSettings
from heursched_env.data.recording import FEATURES, CallRecord, Drive, InstanceRecord, NodeRecord

# By the first features, the neighbourhood that pays.
GOOD = ("support@0.1", "cluster@0.3")
OTHERS = ("random@0.6", "graph@0.3", "fracdiving")
NAMES = ("jump", "propagate", *GOOD, *OTHERS)
SPLITS = ("train",) * 8 + ("validation",) * 2 + ("test",) * 2


def features_of(kind):
    return [float(kind)] * 4 + [0.5] * (len(FEATURES) - 4)


def toy_instance(number, good=None, slowness=1.0):
    """`jump` finds a value 50% off. The good one halves what is left at once, and the others take long for little."""

    def call(name, seconds, value=None, at=3):
        trail = [] if value is None else [(at, seconds * slowness, value)]
        return CallRecord(name, "ran", at, 0, seconds * slowness, trail)

    good = good or GOOD[number % 2]
    opening = [call("jump", 0.02, 150.0, 900), call("propagate", 0.5, 400.0)]
    nodes = [NodeRecord(0, 0, 0, 0.0, None, None, 0, opening + [CallRecord(name, "skipped") for name in NAMES[2:]], 0)]
    for index, excess in enumerate((50.0, 25.0, 12.0, 6.0, 3.0, 1.0), 1):
        value = 100 + excess
        calls = [call(name, 0.4, value - 0.01) for name in NAMES[2:] if name != good]
        calls += [call(good, 0.03, 100 + excess / 2), call("jump", 0.02), call("propagate", 0.5)]
        nodes.append(NodeRecord(index, index, index - 1, 0.5 * index, value, 90.0, 10, calls))
    drive = Drive(0.02, [(0.3, 0.0, 150.0), (1.5, 0.02, 125.0), (3.0, 0.02, 106.0), (4.5, 0.02, 101.0)])
    settings = RecordSettings(NAMES, 5.0).to_dict()
    about = (f"toy{number}", str(number), "minimize", "10.0.2", settings, "timelimit", "", 100.0, 5.0, 9.0)
    return InstanceRecord(*about, SPLITS[number], nodes, features=features_of(number % 2), drives=[drive])


def toy_recording(**changed):
    """`changed` replaces instances by name."""
    instances = [changed.get(item.name, item) for item in map(toy_instance, range(len(SPLITS)))]
    return TauDataset.from_recording(instances, "toy")
