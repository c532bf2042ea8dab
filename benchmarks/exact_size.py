"""Up to which size the agent `exact` proves optimality within its default minute."""

from env_speed import synthetic

from heursched_env import TauDataset
from heursched_env.training import Problem, train

for heuristics, nodes in ((4, 50), (4, 200), (6, 50), (10, 20), (10, 50)):
    whole = synthetic(nodes)
    data = TauDataset.from_arrays(whole.tau[:heuristics], costs=whole.costs[:heuristics])
    result = train(Problem(data), "exact")
    gap = data.score(result.schedule).cost / result.bound - 1
    print(f"{heuristics} heuristics × {nodes} nodes: gap {gap:.1%} after {result.seconds:.0f} s", flush=True)
