"""Random routing programs, and a judge of their answers that shares no code with the routers."""

from collections import defaultdict
from graphlib import TopologicalSorter

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from sunmesh.planning.routing.program import Program


def random_program(rng, nodes=None, radio=None):
    """The paper's rows or, with `radio`, uneven rows for energy, duty cycle and shared air."""
    nodes = nodes or int(rng.integers(2, 25))
    radio = rng.random() < 0.5 if radio is None else radio
    places = rng.random((nodes, 2))
    reach = rng.uniform(1.2, 2.5) / np.sqrt(nodes)
    near = np.linalg.norm(places[:, None] - places, axis=2) < reach
    tails, heads = np.nonzero(near & ~np.eye(nodes, dtype=bool))

    ends = np.zeros((int(rng.integers(1, 4)), nodes), bool)
    for row in ends:
        row[rng.choice(nodes, min(int(rng.integers(1, 3)), nodes - 1), replace=False)] = True
    destinations, sources = np.nonzero(~ends)
    flows = rng.permutation(len(sources))[: rng.integers(1, len(sources) + 1)]
    destinations, sources = destinations[flows], sources[flows]
    weights = rng.choice([0, 0.1, 1, 1, 1, 1, 3, 50], len(flows)).astype(float)

    sends, hears, makes = (np.eye(nodes)[:, which] for which in (tails, heads, sources))
    if radio:
        air = rng.uniform(0.05, 0.3, len(tails))
        link_cost = np.vstack(((sends + 0.2 * hears) * air, sends * air, near @ sends * air))
        flow_cost = np.vstack((makes * rng.uniform(0, 0.1, len(flows)), 0 * makes, 0 * makes))
        energy = 1.2 * air
    else:
        link_cost, flow_cost, energy = sends, 0 * makes, np.ones(len(tails))
    costs = sparse.csc_array(link_cost), sparse.csc_array(flow_cost)
    return Program(nodes, tails, heads, ends, sources, destinations, weights, *costs, energy)


def random_limits(rng, program):
    """Ordinary, dawn-like, extreme or all alike; some nodes are dead."""
    rows = program.link_cost.shape[0]
    low, high = [(-1, 1), (-7, 0), (-9, 1.4), (2, 5), (-9, -7), (0.5, 0.5)][rng.integers(6)]
    limits = 10 ** rng.uniform(low, high, rows)
    limits[: program.node_count][rng.random(program.node_count) < rng.choice([0, 0.2])] = 0
    return limits


def assert_deployable(program, limits, routing):
    assert np.all(routing.rates >= 0)
    assert np.all(routing.amounts > 0)
    loads = program.flow_cost.toarray() @ routing.rates
    loads += program.link_cost.toarray()[:, routing.links] @ routing.amounts
    assert np.all(loads <= limits)

    sent, due, next_hops = defaultdict(float), defaultdict(float), defaultdict(set)
    for source, destination, rate in zip(
        program.sources, program.destinations, routing.rates, strict=True
    ):
        due[destination, source] += rate
    for destination, link, amount in zip(
        routing.destinations, routing.links, routing.amounts, strict=True
    ):
        tail, head = (destination, program.tails[link]), (destination, program.heads[link])
        sent[tail] += amount
        due[head] += 0 if program.ends[head] else amount
        next_hops[tail].add(head)
    for place in {*sent, *due}:
        assert abs(sent[place] - due[place]) <= 1e-12 * due[place]
    TopologicalSorter(next_hops).prepare()  # Raises if there is a loop.


def _linear_rows(program):
    """Resource and conservation rows over (w for each destination and link, x)."""
    incidence = np.eye(program.node_count)
    net = incidence[:, program.tails] - incidence[:, program.heads]
    made = np.zeros((program.ends.size, len(program.sources)))
    made[program.destinations * program.node_count + program.sources, range(made.shape[1])] = 1
    conserved = sparse.hstack((sparse.block_diag([net] * len(program.ends)), -made), "csr")
    resources = sparse.hstack([program.link_cost] * len(program.ends) + [program.flow_cost], "csr")
    return resources, conserved[~program.ends.ravel()]


def _solve(program, limits, cost, bounds):
    resources, conserved = _linear_rows(program)
    bounds = [(0, None)] * (len(cost) - len(bounds)) + bounds
    finite = np.isfinite(limits)
    zeros = np.zeros(conserved.shape[0])
    result = linprog(cost, resources[finite], limits[finite], conserved, zeros, bounds)
    assert result.success, result.message
    return result.fun


def least_energy(program, limits, rates):
    cost = np.concatenate((np.tile(program.link_energy, len(program.ends)), 0 * rates))
    return _solve(program, limits, cost, [(rate, rate) for rate in rates])


def most_of_one(program, limits, flow, least):
    """The highest rate of one flow, while each has at least these."""
    cost = np.zeros(len(program.ends) * len(program.tails) + len(least))
    cost[flow - len(least)] = -1
    return -_solve(program, limits, cost, [(rate, 1e6) for rate in least])


def optimum_between(program, limits, floors=0.0):
    """Bounds on the optimum, from linear programs under ever more tangents of the utility.

    The `floors` count towards the utility, and take nothing from the limits.
    """
    resources, conserved = _linear_rows(program)
    flows, finite = len(program.sources), np.isfinite(limits)
    before = resources.shape[1] - flows
    rows = [sparse.hstack((resources[finite], np.zeros((finite.sum(), flows))))]
    sides = [limits[finite]]
    conserved = sparse.hstack((conserved, np.zeros((conserved.shape[0], flows))))
    cost = np.concatenate((np.zeros(before + flows), -program.weights))
    rates, low = np.zeros(flows), 0.0
    for _ in range(100):
        slopes = 1 / (1 + floors + rates)
        blocks = (np.zeros((flows, before)), -np.diag(slopes), np.eye(flows))
        rows.append(sparse.csr_array(np.hstack(blocks)))
        sides.append(np.log1p(floors + rates) - slopes * rates)
        result = linprog(
            cost,
            sparse.vstack(rows),
            np.concatenate(sides),
            conserved,
            np.zeros(conserved.shape[0]),
        )
        rates = np.maximum(result.x[before : before + flows], 0)
        low, high = max(low, program.weights @ np.log1p(floors + rates)), -result.fun
        if high - low <= 2e-6 * max(low, 0.1):
            return low, high
    raise AssertionError("the reference did not converge")
