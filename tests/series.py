"""A series of one model with changing data: facility location, with names that keep their meaning."""

import numpy as np
import pyscipopt

from heursched_env import Memory


def day(number, sites=8, clients=24, seed=0, sense="minimize"):
    """Each client is served by one open site. The map stays, and the demands change a little from day to day."""
    fixed = np.random.default_rng(seed)
    places = fixed.random((sites + clients, 2))
    distance = np.linalg.norm(places[:sites, None] - places[sites:], axis=2)
    opening = fixed.integers(40, 90, sites)
    demand = np.rint(fixed.integers(10, 40, clients) * np.random.default_rng(number).uniform(0.9, 1.1, clients))
    capacity = 70 * clients // sites

    model = pyscipopt.Model()
    model.hideOutput()
    is_open = [model.addVar(f"open[{i}]", "B") for i in range(sites)]
    serves = {(i, j): model.addVar(f"serves[{i},{j}]", "B") for i, j in np.ndindex(sites, clients)}
    for j in range(clients):
        model.addCons(pyscipopt.quicksum(serves[i, j] for i in range(sites)) == 1)
    for i in range(sites):
        load = model.addVar(f"load[{i}]")
        model.addCons(pyscipopt.quicksum(demand[j] * serves[i, j] for j in range(clients)) == load)
        model.addCons(load <= capacity * is_open[i])
    cost = pyscipopt.quicksum(round(distance[i, j] * demand[j], 2) * x for (i, j), x in serves.items())
    cost += pyscipopt.quicksum(int(price) * x for price, x in zip(opening, is_open, strict=True))
    model.setObjective(cost if sense == "minimize" else -cost, sense)
    return model


def solved(number, **terms):
    model = day(number, **terms)
    model.optimize()
    return model


def memory_of(numbers, **terms):
    memory = Memory()
    for number in numbers:
        memory.add(solved(number, **terms))
    return memory


def written(folder, numbers, **terms):
    """The days as instance files."""
    folder.mkdir(parents=True, exist_ok=True)
    paths = [folder / f"day{number}.mps" for number in numbers]
    for number, path in zip(numbers, paths, strict=True):
        day(number, **terms).writeProblem(str(path), verbose=False)
    return paths
