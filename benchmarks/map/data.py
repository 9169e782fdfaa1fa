"""The data and the lams of a cell."""

import functools
from typing import Any

import numpy as np
import scipy.sparse as sp

import tmacpy as tm
from benchmarks.harness import public_data
from benchmarks.map.cells import Cell
from benchmarks.map.problem import REGRESSIONS, Model, Problem, Vector, column_squares, lam_max
from datasets.imdb_bigram import prepare

# The stored entries for a single fit, and what the other tasks get of the larger sizes.
ENTRIES = {"tiny": 4e3, "small": 6e4, "medium": 8e5, "large": 6e6}
SHARE = {"fit": 1, "path": 1 / 3, "classes": 1 / 4, "cv": 1 / 8}
ROWS_PER_COLUMN = {"tall": (30, 1000), "square": (0.7, 1.5), "wide": (1 / 100, 1 / 8)}
L1_RATIOS = {"l1": 1.0, "elastic-net": 0.5, "l2": 0.0, "none": 0.0}


def problem_of(cell: Cell) -> Problem:
    rng = np.random.default_rng(cell.seed)
    m, n, density = _dimensions(cell, rng)
    classes = int(np.clip(m // 20, 3, rng.integers(4, 11))) if cell.has_classes else 2
    if cell.columns == "real":
        A, b = _real(cell, m, n, density, classes, rng)
    else:
        A = _sparse(cell, m, n, density, rng) if density < 1 else _dense(cell, m, n, rng)
        b = _targets(cell, A, classes, rng)
        if cell.columns == "unscaled":
            A = A * _log_uniform(rng, 0.1, 100, n)
    A = as_users_hold(A, cell.storage)
    model = Model(cell.loss, L1_RATIOS[cell.penalty], cell.intercept, cell.group)
    if cell.loss == "multinomial":
        labels, places = np.unique(b, return_inverse=True)
        b, model = places.astype(float), model._replace(width=len(labels))
    lams = _lams(cell, Problem(A, b, model, np.zeros(1), cell.task), rng)
    return Problem(A, b, model, lams, cell.task)


def as_users_hold(A: Any, storage: str) -> Any:
    if storage == "dense":
        return np.ascontiguousarray(A.toarray() if sp.issparse(A) else A, float)
    A = sp.csr_array(A, dtype=float).sorted_indices()
    return sp.csr_array((A.data, A.indices.astype(np.int32), A.indptr.astype(np.int32)), A.shape)


@functools.cache
def public_set(name: str) -> tuple[Any, Vector]:
    if name == "faces":
        pixels = np.load(public_data() / "nmf/orl_faces.npy").reshape(400, -1) / 255
        return pixels, np.arange(400.0) // 10
    if name == "imdb-bigram":
        A, b = tm.io.read_libsvm(prepare())
    else:
        A, b = tm.io.read_matrix(public_data() / "libsvm" / name)
    A = sp.csr_array(A)
    if name == "news20.bz2":  # word counts
        A = sp.csr_array(A / np.sqrt(column_squares(A.T)).clip(1)[:, None])
    return A, b


def source_of(cell: Cell) -> str:
    """The public set from which a cell with real columns is cut."""
    is_small = cell.size in ("tiny", "small")
    if cell.storage == "dense" and cell.shape == "wide":
        choices = ["colon-cancer.npz" if is_small and not cell.has_classes else "faces"]
    elif cell.has_classes:
        choices = ["news20.bz2"]
    elif cell.shape != "tall" or cell.size == "large":
        choices = ["imdb-bigram"] if cell.size == "large" else ["imdb-bigram", "news20.bz2"]
    elif cell.size == "tiny" and cell.storage == "dense":
        choices = ["housing_scale" if cell.loss in REGRESSIONS else "heart_scale"]
        choices += ["breast-cancer"] * (cell.loss != "hinge")
    else:  # agaricus has an exact linear fit
        choices = ["a9a"] + ["agaricus.txt.train"] * (is_small and cell.penalty != "none")
    return choices[cell.seed % len(choices)]


def _log_uniform(rng: np.random.Generator, low: float, high: float, size: Any = None) -> Any:
    return np.exp(rng.uniform(np.log(low), np.log(high), size))


def _dimensions(cell: Cell, rng: np.random.Generator) -> tuple[int, int, float]:
    entries = ENTRIES[cell.size] * _log_uniform(rng, 0.7, 1.4)
    if cell.size in ("medium", "large"):
        entries *= SHARE[cell.task]
    if cell.size == "large" and cell.storage == "sparse" and cell.columns != "real":
        entries /= 3  # scattered entries miss the cache, and the peers would take minutes
    aspect = _log_uniform(rng, *ROWS_PER_COLUMN[cell.shape])
    if cell.shape == "square" and cell.penalty == "none":
        aspect += 1.3
    density = 1.0
    if cell.storage == "sparse":  # the shorter of rows and columns has about `length` entries
        length = _log_uniform(rng, 0.5, 2) * entries**0.25
        density = min(0.2, length**2 * max(aspect, 1 / aspect) / entries / 4)
    m = max(40, round(np.sqrt(entries / density * aspect)))
    return m, max(8, 4 * cell.group, round(entries / density / m)), density


def _dense(cell: Cell, m: int, n: int, rng: np.random.Generator) -> Vector:
    columns = rng.standard_normal((n, m))
    if cell.columns == "unscaled":
        columns += rng.uniform(0, 1, (n, 1))
    elif cell.columns == "correlated" and rng.random() < 0.5:  # all pairs alike
        rho = rng.uniform(0.3, 0.7)
        columns = np.sqrt(1 - rho) * columns + np.sqrt(rho) * rng.standard_normal(m)
    elif cell.columns == "correlated":  # i and j by rho to the power |i − j|
        rho = rng.uniform(0.7, 0.95)
        for j in range(1, n):
            columns[j] = rho * columns[j - 1] + np.sqrt(1 - rho**2) * columns[j]
    return columns.T


def _sparse(cell: Cell, m: int, n: int, density: float, rng: np.random.Generator) -> Any:
    """Correlated columns come in groups of four, which share most of their entries."""
    group = 4 if cell.columns == "correlated" else 1
    leaders = -(-n // group)
    count = round(m * leaders * density)
    places = rng.integers(m, size=count), rng.integers(leaders, size=count)
    values = rng.standard_normal(count) if rng.random() < 0.5 else np.ones(count)
    A = sp.csc_array((values, places), (m, leaders))[:, np.arange(n) // group]
    if group > 1:
        A.data *= rng.random(A.nnz) < 0.85
        A.eliminate_zeros()
    return A


def _targets(cell: Cell, A: Any, classes: int, rng: np.random.Generator) -> Vector:
    """From a linear model with noise. Unpenalized classes overlap more, so as not to separate."""
    m, n = A.shape
    groups = np.arange(n) // cell.group
    count = max(3, min(n // 4, m // 10) // cell.group)
    used = rng.choice(groups[-1] + 1, min(count, groups[-1] + 1), replace=False)
    if cell.group > 1:
        used = np.flatnonzero(np.isin(groups, used))
    z = A[:, used] @ rng.standard_normal((len(used), classes))
    z = (z - cell.intercept * z.mean(axis=0)) / z.std(axis=0)
    z += (1.0 if cell.penalty == "none" else 0.5) * rng.standard_normal(z.shape)
    if cell.has_classes:
        return z.argmax(axis=1).astype(float)
    if cell.loss == "poisson":  # the rare large scores of sparse rows would dwarf the rest
        return rng.poisson(np.exp(0.7 * z[:, 0].clip(-5, 5) + cell.intercept)).astype(float)
    if cell.loss not in REGRESSIONS:
        return np.where(z[:, 0] > 0.5 * cell.intercept, 1.0, -1.0)
    outliers = (cell.loss == "huber") * (rng.random(m) < 0.05) * rng.normal(0, 20, m)
    return z[:, 0] + 2 * cell.intercept + outliers


def _real(
    cell: Cell, m: int, n: int, density: float, classes: int, rng: np.random.Generator
) -> tuple[Any, Vector]:
    """Random rows, and of a text the commonest words in them."""
    A, b = public_set(name := source_of(cell))
    labels, entries = np.unique(b), m * n * density
    if cell.has_classes:
        b = (np.searchsorted(labels, b) * classes // len(labels)).astype(float)
    elif name != "housing_scale":
        b = np.where(b >= labels[len(labels) // 2], 1.0, -1.0)
    is_text = name in ("imdb-bigram", "news20.bz2")
    if cell.storage == "sparse":  # a slice has about half of a text's entries in each row
        m, aspect = max(40, round(entries * len(b) / A.nnz * (1 + is_text))), m / n
        n = round(m / aspect)
    elif cell.shape == "tall" and not is_text:
        m = round(entries / A.shape[1])
    rows = np.sort(rng.permutation(len(b))[:m])
    A, b = A[rows], b[rows]
    if is_text:
        if cell.shape != "wide":
            n = max(8, round(n * len(rows) / m))
        counts = np.bincount(A.indices, minlength=A.shape[1])
        A = A[:, np.sort(np.argsort(-counts, kind="stable")[: min(n, np.count_nonzero(counts))])]
    elif cell.shape == "wide":
        A = A[:, np.sort(rng.permutation(A.shape[1])[:n])]
    return A, b


def _lams(cell: Cell, problem: Problem, rng: np.random.Generator) -> Vector:
    """An ℓ1 penalty is measured by lam_max, and an ℓ2 penalty by the mean of ‖a_i‖²."""
    if cell.penalty == "none":
        return np.zeros(1)
    is_weak, jitter = cell.strength == "weak", _log_uniform(rng, 0.7, 1.4)
    if cell.penalty == "l2":
        share = (0.1 if cell.loss == "hinge" else 0.03) if is_weak else 3
        lam = share * jitter * column_squares(problem.A).sum() / len(problem.b)
        top, count = 100 * lam, {"path": 10, "cv": 6}.get(cell.task, 1)
    else:
        top = max(lam_max(problem.A, b, problem.model) for b in problem.targets)
        lam = top * jitter * ((0.001 if cell.shape == "tall" else 0.02) if is_weak else 0.1)
        count = {"path": 50, "cv": 20}.get(cell.task, 1)
    return np.geomspace(lam, top, count)[::-1].copy()
