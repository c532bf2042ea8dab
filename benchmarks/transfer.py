"""PPO trained on two bundled families and applied to the third with no training."""

import tempfile

from heursched_env import TauDataset
from heursched_env.data.formats.sources import BUNDLED
from heursched_env.training import Problem, train

for target in BUNDLED:
    first, second = (name for name in BUNDLED if name != target)
    data = TauDataset.load(target, split="train")
    with tempfile.TemporaryDirectory() as folder:
        settings = {"also": [second], "sample": 12, "checkpoint": f"{folder}/policy.npz"}
        train(Problem(TauDataset.load(first, split="train")), "ppo", settings=settings)
        ppo = data.score(train(Problem(data), "ppo", settings={"policy": settings["checkpoint"]}).schedule)
    greedy = data.score(train(Problem(data), "greedy").schedule)
    print(
        f"{target}: cost {ppo.cost / greedy.cost:.3f}× greedy's (target 1.10×), "
        f"coverage {ppo.coverage:.3f} against {greedy.coverage:.3f}",
        flush=True,
    )
