import json

import pytest
from support import INF, SHARED, brute_force, needs_shared, random_dataset

from heursched_agents.schedules.exact import Exact
from heursched_agents.schedules.greedy import Greedy, TrimmedGreedy
from heursched_agents.schedules.integral import IntegralSearch
from heursched_agents.schedules.search import Search
from heursched_env import Schedule, TauDataset
from heursched_env.scip.formulation import covering_bound
from heursched_env.training import Problem

EXAMPLE = TauDataset.from_arrays([[1, INF, INF], [4, 3, 3], [INF, 4, 2]])
# Greedy takes h1 for one node, moves on to h2, and can never return for the last one.
TRAP = TauDataset.from_arrays([[1, INF, 50], [INF, 2, INF]])


def entries(agent, data, alpha=1.0, **terms):
    return list(agent.train(Problem(data, alpha, split="all", **terms), 0).schedule)


def test_greedy_gives_the_papers_examples():
    assert entries(Greedy(), EXAMPLE) == [("h1", 1), ("h2", 3)]
    assert entries(Greedy(), TauDataset.from_arrays([[1] + [100] * 99])) == [("h1", 100)]


@needs_shared
@pytest.mark.parametrize("name", ["nodes60.csv", "nodes400.csv", "nodes2500.csv"])
def test_greedy_gives_the_expected_schedules(cli, name):
    assert cli("train", SHARED / "greedy" / name, "--agent", "greedy", "--alpha", 1, "--out", "s.json").status == 0
    expected = json.loads((SHARED / "greedy" / "expected.json").read_text())[name]
    assert [list(entry) for entry in Schedule.load("s.json")] == expected


def test_trimming_removes_the_overshoot():
    data = TauDataset.from_arrays([[9, 9, 10, 10]])
    assert (entries(Greedy(), data, 0.5), entries(TrimmedGreedy(), data, 0.5)) == ([("h1", 10)], [("h1", 9)])


def test_search_meets_alpha_where_greedy_strands_itself():
    assert entries(Greedy(), TRAP) == [("h1", 1), ("h2", 2)]
    assert TRAP.score(Schedule(entries(Search(), TRAP))).coverage == 1


@pytest.mark.parametrize("seed", range(5))
def test_search_is_never_worse_than_trimmed_greedy(seed):
    data = random_dataset(seed, heuristics=6, nodes=100)
    search, greedy = (data.score(Schedule(entries(agent, data, 0.7))) for agent in (Search(1, 1), TrimmedGreedy()))
    assert search.rank(0.7) <= greedy.rank(0.7)


@pytest.mark.parametrize("seed", range(12))
def test_exact_and_search_match_brute_force(seed):
    data = random_dataset(seed, heuristics=3, nodes=9, largest=8, density=0.5, instances=1)
    problem = Problem(data, [0.6, 0.8, 1.0][seed % 3], max_length=[None, 2][seed % 2])
    optimum = brute_force(data, problem.alpha, problem.max_length)
    results = [agent.train(problem, 0) for agent in (Exact(warm_start=False), Exact(), Search())]
    if optimum is None:
        assert [result.bound for result in results] == [None] * 3
        return
    assert [data.score(result.schedule).rank(problem.alpha) for result in results] == [(0, pytest.approx(optimum))] * 3
    assert [result.bound for result in results[:2]] == pytest.approx([optimum] * 2, rel=1e-5)
    assert 0.3 * optimum < covering_bound(data, problem.needed, problem.max_length, 10) <= optimum + 1e-6


def test_the_papers_example_is_optimal_only_above_two_thirds():
    costs = [
        3 * EXAMPLE.score(Schedule(entries(Exact(warm_start=False), EXAMPLE, alpha))).cost for alpha in (2 / 3, 0.7)
    ]
    assert costs == pytest.approx([8, 9])


def test_the_integral_agent_beats_greedy_and_the_control_at_its_own_score():
    data = TauDataset.load("gisp", split="train")
    own, greedy = (agent.train(Problem(data), 0).schedule for agent in (IntegralSearch(), Greedy()))
    assert own.root
    assert data.integral(own) < min(data.integral(greedy), data.integral(Schedule.control()))
