"""Generated LPs, as the arguments of `lp`. The default sizes give millions of nonzeros."""

from typing import Any

import numpy as np
import scipy.sparse as sp

Model = dict[str, Any]


def _model(c: Any, A: Any, lower: Any, upper: Any, most: Any = np.inf) -> Model:
    m, n = A.shape
    limits = {"lower": np.full(m, lower, float), "upper": np.full(m, upper, float)}
    bounds = np.zeros(n), np.full(n, most, float)
    return {"c": np.array(c, float), "A": sp.csc_array(A, dtype=float), **limits, "bounds": bounds}


def _incidence(tails: Any, heads: Any, nodes: int) -> Any:
    """Its product with a flow is what leaves each node."""
    arcs = np.arange(len(tails))
    places = np.append(tails, heads), np.append(arcs, arcs)
    return sp.csc_array((np.repeat([1.0, -1.0], len(arcs)), places), (nodes, len(arcs)))


def _random_arcs(nodes: int, degree: int, rng: np.random.Generator) -> Any:
    tails = np.repeat(np.arange(nodes), degree)
    return _incidence(tails, (tails + rng.integers(1, nodes, len(tails))) % nodes, nodes)


def _grid_arcs(side: int) -> Any:
    index = np.arange(side * side).reshape(side, side)
    one, other = np.append(index[:-1], index[:, :-1]), np.append(index[1:], index[:, 1:])
    return _incidence(np.append(one, other), np.append(other, one), side * side)


def transport(sources: int = 1000, sinks: int = 1000, dimension: int = 3, seed: int = 0) -> Model:
    """Between two clouds of points with uneven masses, at their rounded squared distances."""
    rng = np.random.default_rng(seed)
    here, there = rng.normal(size=(sources, 1, dimension)), rng.uniform(-1, 3, (sinks, dimension))
    tails, heads = np.divmod(np.arange(sources * sinks), sinks)
    supply = rng.integers(50, 150, sources)
    net = np.append(supply, -rng.multinomial(supply.sum(), np.full(sinks, 1 / sinks)))
    costs = np.round(1000 * ((here - there) ** 2).sum(axis=2)).ravel()
    return _model(costs, _incidence(tails, sources + heads, sources + sinks), net, net)


def _flow(A: Any, rng: np.random.Generator) -> Model:
    """The supplies are those of a flow that fills a fifth of the arcs."""
    arcs = A.shape[1]
    capacities = rng.integers(10, 100, arcs)
    net = A @ (capacities * (rng.random(arcs) < 0.2))
    return _model(rng.integers(1, 1000, arcs), A, net, net, capacities)


def random_flow(nodes: int = 100_000, degree: int = 12, seed: int = 0) -> Model:
    """A flow of least cost, with capacities, on a random graph."""
    rng = np.random.default_rng(seed)
    return _flow(_random_arcs(nodes, degree, rng), rng)


def grid_flow(side: int = 500, seed: int = 0) -> Model:
    """The same on a square grid, whose factors are sparse."""
    return _flow(_grid_arcs(side), np.random.default_rng(seed))


def multicommodity(nodes: int = 2000, degree: int = 8, goods: int = 50, seed: int = 0) -> Model:
    """Each good goes from one node to 40 others. They share the arcs, or pay for an excess."""
    rng = np.random.default_rng(seed)
    ring = _incidence(np.arange(nodes), np.roll(np.arange(nodes), 1), nodes)
    graph = sp.hstack([ring, _random_arcs(nodes, degree - 1, rng)])
    arcs, net = graph.shape[1], np.zeros((goods, nodes))
    for row in net:
        source, *sinks = rng.choice(nodes, 41, replace=False)
        row[sinks] = -rng.integers(1, 10, 40)
        row[source] = -row.sum()
    each = sp.eye_array(arcs)
    shared = sp.hstack([each] * goods)
    A = sp.block_array([[sp.block_diag([graph] * goods), None], [shared, -each]])
    c = np.append(np.tile(rng.integers(1, 100, arcs), goods), np.full(arcs, 300))
    lower, upper = np.append(net, np.full(arcs, -np.inf)), np.append(net, rng.integers(5, 50, arcs))
    return _model(c, A, lower, upper)


def set_cover(elements: int = 5000, sets: int = 250_000, size: int = 10, seed: int = 0) -> Model:
    """The relaxation, with random sets and costs."""
    rng = np.random.default_rng(seed)
    places = rng.integers(0, elements, sets * size), np.repeat(np.arange(sets), size)
    A = sp.csc_array((np.ones(sets * size), places), (elements, sets)) > 0
    return _model(rng.integers(1, 100, sets), A, 1, np.inf, 1)


def pagerank(pages: int = 250_000, links: int = 8, seed: int = 0) -> Model:
    """The least x >= 0.85 S x + 0.15, where links favour the first pages. Its sum is `pages`."""
    rng = np.random.default_rng(seed)
    places = (pages * rng.random(pages * links) ** 2).astype(int), np.arange(pages).repeat(links)
    S = sp.csc_array((np.full(pages * links, 1 / links), places), (pages, pages))
    return _model(np.ones(pages), sp.eye_array(pages) - 0.85 * S, 0.15, np.inf)


def l1_svm(samples: int = 50_000, features: int = 10_000, words: int = 20, seed: int = 0) -> Model:
    """‖w‖₁ plus the hinge loss, on sparse samples with noisy labels; x is w⁺, w⁻ and the losses."""
    rng = np.random.default_rng(seed)
    columns = (features * rng.random(samples * words) ** 2).astype(int)
    places = np.arange(samples).repeat(words), columns
    X = sp.csr_array((rng.normal(size=samples * words), places), (samples, features))
    truth = rng.normal(size=features) * (rng.random(features) < 0.1)
    X = sp.diags_array(np.sign(X @ truth + 0.3 * rng.normal(size=samples))) @ X
    c = np.append(np.full(2 * features, 5.0), np.ones(samples))
    return _model(c, sp.hstack([X, -X, sp.eye_array(samples)]), 1, np.inf)
