"""Penalties on the differences between neighbours: total variation, fused and network lasso."""

from __future__ import annotations

from typing import Any, NamedTuple, TypeVar, Unpack

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from tmacpy import _checks
from tmacpy._native.records import replaced
from tmacpy.drivers import Plan, Progress, Result, solve
from tmacpy.drivers._options import SolveOptions
from tmacpy.linalg._chains import chain_of, chain_of_image
from tmacpy.operators import (
    L1,
    L21,
    ImageGradient,
    Incidence,
    LinearMap,
    Proximable,
    SquareLoss,
)
from tmacpy.problems._decorator import takes_solve_options
from tmacpy.problems._method import coupled_scheme
from tmacpy.schemes import Scheme
from tmacpy.schemes._primal_dual.chain import ChainProx, Fidelity

_Point = TypeVar("_Point", bound=Progress)


@takes_solve_options
def tv_denoise(
    image: ArrayLike,
    lam: float = 0.1,
    *,
    isotropic: bool = True,
    method: str = "auto",
    **options: Unpack[SolveOptions],
) -> Result:
    """Denoises a signal or an image by total variation.

    Minimizes ½ ‖x − image‖² + lam TV(x). TV sums, over the pixels, the norm of the forward
    differences in all channels.

    Parameters
    ----------
    image : array_like
        Its shape is (length,), (height, width) or (height, width, channels).
    lam : float, default 0.1
        The weight of TV. The default suits values from 0 to 1.
    isotropic : bool, default True
        Whether TV sums the ℓ2 norm of each pixel's differences; if not, it sums their ℓ1 norm.
    method : {"auto", "arock", "chain"}, default "auto"
        "auto" uses the exact prox of total variation where the differences are of numbers along a
        chain, which is the plan "chain". Otherwise it is ADMM where a sparse factorization is
        cheap, or else Condat-Vũ. "arock" is Condat-Vũ by asynchronous coordinate updates.
    **options
        `tol` (the relative duality gap at which to stop, 1e-6 by default), `threads`, `max_epochs`,
        `time_limit` (in seconds), `x0` (a starting point or an earlier result; by default the
        image), and the other options of `tmacpy.solve`.

    Returns
    -------
    Result
        Its `x` has the image's shape.

    Examples
    --------
    Each side of a step moves by lam over its length.

    >>> tm.problems.tv_denoise([0, 0, 1, 1], lam=0.2).x.round(2).tolist()
    [0.1, 0.1, 0.9, 0.9]
    """
    array = _checks.real_array("image", image)
    K = ImageGradient(array.shape)
    fidelity = Fidelity(_flat("image", array))
    if options.get("x0") is None:
        options["x0"] = array
    return _solve(fidelity, _variation(K, lam, isotropic), K, array.shape, method, options)


@takes_solve_options
def tv_reconstruct(
    A: Any,
    b: ArrayLike,
    shape: tuple[int, ...],
    lam: float = 0.1,
    *,
    isotropic: bool = True,
    nonnegative: bool = False,
    method: str = "auto",
    **options: Unpack[SolveOptions],
) -> Result:
    """Reconstructs an image from linear measurements, with a total variation penalty.

    Minimizes ½ ‖A x − b‖² + lam TV(x). TV sums, over the pixels, the norm of the forward
    differences in all channels.

    Parameters
    ----------
    A : array_like or sparse matrix, shape (m, n)
        The measurements, as a matrix that acts on the image flattened in C order.
    b : array_like, shape (m,)
        The measured values.
    shape : tuple of int
        The image's (length,), (height, width) or (height, width, channels), with n entries in all.
    lam : float, default 0.1
        The weight of TV.
    isotropic : bool, default True
        Whether TV sums the ℓ2 norm of each pixel's differences; if not, it sums their ℓ1 norm.
    nonnegative : bool, default False
        Whether to require x >= 0.
    method : {"auto", "arock", "chain"}, default "auto"
        "auto" uses the exact prox of total variation where the differences are of numbers along a
        chain, which is the plan "chain". Otherwise it is ADMM where a sparse factorization is
        cheap, or else Condat-Vũ. "arock" is Condat-Vũ by asynchronous coordinate updates.
    **options
        `tol` (the relative residual at which to stop, 1e-6 by default), `threads`, `max_epochs`,
        `time_limit` (in seconds), `x0` (a starting point or an earlier result), and the other
        options of `tmacpy.solve`.

    Returns
    -------
    Result
        Its `x` has that shape.

    Examples
    --------
    Three pixels are measured, and the fourth is filled in.

    >>> A = np.eye(4)[:3]
    >>> tm.problems.tv_reconstruct(A, [5, 5, 5], (2, 2)).x.round(2).tolist()
    [[5.0, 5.0], [5.0, 5.0]]
    """
    K, f = ImageGradient(shape), SquareLoss(A, b)
    if f.size != K.shape[1]:
        raise ValueError(f"A has {f.size} columns, but the shape {shape} has {K.shape[1]} entries")
    fidelity = _regression(f, b, nonnegative=_checks.flag("nonnegative", nonnegative))
    return _solve(fidelity, _variation(K, lam, isotropic), K, shape, method, options)


@takes_solve_options
def fused_lasso(
    b: ArrayLike,
    edges: ArrayLike | None = None,
    lam: float = 1.0,
    *,
    l1: float = 0.0,
    A: Any = None,
    edge_weight: ArrayLike | None = None,
    method: str = "auto",
    **options: Unpack[SolveOptions],
) -> Result:
    """Fits least squares with an ℓ1 penalty on the differences along the edges of a graph.

    Minimizes ½ ‖A x − b‖² + lam Σ w_ij |x_i − x_j| + l1 ‖x‖₁, with a term for each edge (i, j).

    Parameters
    ----------
    b : array_like, shape (m,)
        The targets.
    edges : array_like of int, shape (k, 2), optional
        Pairs of indices into x, from 0. By default they join each entry to the next.
    lam : float, default 1.0
        The weight of the differences.
    l1 : float, default 0.0
        The weight of ‖x‖₁.
    A : array_like or sparse matrix, shape (m, n), optional
        The data, with a row for each sample. By default it is the identity.
    edge_weight : array_like, shape (k,), optional
        The weights w_ij >= 0, all 1 by default.
    method : {"auto", "arock", "chain"}, default "auto"
        "auto" uses the exact prox of total variation where the differences are of numbers along a
        chain, which is the plan "chain". Otherwise it is ADMM where a sparse factorization is
        cheap, or else Condat-Vũ. "arock" is Condat-Vũ by asynchronous coordinate updates.
    **options
        `tol` (the relative duality gap or residual at which to stop, 1e-6 by default), `threads`,
        `max_epochs`, `time_limit` (in seconds), `x0` (a starting point or an earlier result), and
        the other options of `tmacpy.solve`.

    Returns
    -------
    Result
        Its `x` has an entry for each node.

    Examples
    --------
    >>> tm.problems.fused_lasso([0, 0, 4, 4], lam=1).x.round(2).tolist()
    [0.5, 0.5, 3.5, 3.5]
    """
    l1 = _checks.number("l1", l1)
    if A is None:
        fidelity, nodes = Fidelity(_checks.data_vector("b", b, None), l1=l1), np.size(b)
    else:
        f = SquareLoss(A, b)
        fidelity, nodes = _regression(f, b, l1=l1), f.size
    if edges is None:
        edges = np.column_stack([np.arange(nodes - 1), np.arange(1, nodes)])
    K = _incidence(edges, nodes, 1, edge_weight)
    return _solve(fidelity, _Variation(lam), K, (nodes,), method, options)


@takes_solve_options
def network_lasso(
    b: ArrayLike,
    edges: ArrayLike,
    lam: float = 1.0,
    *,
    A: Any = None,
    node: ArrayLike | None = None,
    edge_weight: ArrayLike | None = None,
    method: str = "auto",
    **options: Unpack[SolveOptions],
) -> Result:
    """Fits a vector at each node of a graph, with a penalty that makes neighbours agree.

    Minimizes Σ f_i(x_i) + lam Σ w_ij ‖x_i − x_j‖₂, with a term for each edge (i, j). f_i is
    ½ ‖x_i − b_i‖² for the rows b_i of b. With A, each node fits its own samples instead: f_i is
    ½ Σ (a_sᵀx_i − b_s)² over the rows s of A with node[s] = i.

    Parameters
    ----------
    b : array_like
        A row, or a number, for each node. With A, a target for each sample.
    edges : array_like of int, shape (k, 2)
        Pairs of nodes, numbered from 0.
    lam : float, default 1.0
        The weight of the differences.
    A : array_like or sparse matrix, shape (m, n), optional
        The data, with a row for each sample.
    node : array_like of int, shape (m,), optional
        The node of each row of A. By default node[s] is s.
    edge_weight : array_like, shape (k,), optional
        The weights w_ij >= 0, all 1 by default.
    method : {"auto", "arock", "chain"}, default "auto"
        "auto" uses the exact prox of total variation where the differences are of numbers along a
        chain, which is the plan "chain". Otherwise it is ADMM where a sparse factorization is
        cheap, or else Condat-Vũ. "arock" is Condat-Vũ by asynchronous coordinate updates.
    **options
        `tol` (the relative duality gap or residual at which to stop, 1e-6 by default), `threads`,
        `max_epochs`, `time_limit` (in seconds), `x0` (a starting point or an earlier result), and
        the other options of `tmacpy.solve`.

    Returns
    -------
    Result
        Its `x` has a row x_i for each node. Without A, it has the shape of b.

    Examples
    --------
    Two points at the distance 5 each move by lam toward the other.

    >>> tm.problems.network_lasso([[0, 0], [3, 4]], [(0, 1)], lam=1).x.round(2).tolist()
    [[0.6, 0.8], [2.4, 3.2]]
    """
    if A is None:
        if node is not None:
            raise ValueError("node assigns the rows of A, but A is None")
        array = _checks.real_array("b", b)
        if array.ndim not in (1, 2):
            raise ValueError(f"b must have a row for each node, but has shape {array.shape}")
        fidelity, shape = Fidelity(_flat("b", array)), array.shape
    else:
        design, shape = _by_node(A, node, edges)
        fidelity = _regression(SquareLoss(design, b), b)
    width = int(np.prod(shape[1:]))
    K = _incidence(edges, shape[0], width, edge_weight)
    return _solve(fidelity, _Variation(lam, width, width == 1), K, shape, method, options)


def _by_node(A: Any, node: ArrayLike | None, edges: ArrayLike) -> tuple[Any, tuple[int, int]]:
    """The matrix that applies each row of A to its node's part of x; and the shape of x."""
    entries = sp.coo_array(SquareLoss(A, np.zeros(np.shape(A)[0])).matrix._array())
    samples, width = entries.shape
    owner = np.arange(samples) if node is None else _checks.flat("node", np.asarray(node), samples)
    if owner.dtype.kind not in "iu":
        raise TypeError(f"node must hold integers, not {owner.dtype}")
    _checks.entries("node", owner, owner >= 0, "at least 0")
    nodes = 1 + int(max(owner.max(), np.max(edges, initial=0)))
    places = entries.row, owner[entries.row].astype(np.int64) * width + entries.col
    return sp.csc_array((entries.data, places), shape=(samples, nodes * width)), (nodes, width)


def _flat(name: str, array: Any) -> Any:
    if not np.isfinite(array).all():
        place = tuple(map(int, np.argwhere(~np.isfinite(array))[0]))
        raise ValueError(f"{name}{list(place)} is {array[place]}, but must be finite")
    return _checks.data_vector(name, array.ravel(), None)


def _incidence(edges: ArrayLike, nodes: int, width: int, weights: ArrayLike | None) -> Incidence:
    if np.size(edges) == 0:  # a loop adds nothing
        edges, weights = [(0, 0)], None
    if weights is not None:
        weights = _checks.weights("edge_weight", weights)
    return Incidence(edges, nodes, width, weights=weights)


def _regression(f: SquareLoss, b: ArrayLike, **terms: Any) -> Fidelity:
    return Fidelity(_checks.data_vector("b", b, None), f, **terms)


class _Variation(NamedTuple):
    """lam times the sum of the norms of K x in groups of `width`; of single entries for None."""

    lam: float
    width: int | None = None
    is_l1_on_chain: bool = True  # whether a chain leaves one difference in each group

    def function(self) -> Proximable:
        return L1(self.lam) if self.width is None else L21(self.lam, self.width)


def _variation(K: ImageGradient, lam: float, isotropic: bool) -> _Variation:
    if _checks.flag("isotropic", isotropic):
        return _Variation(lam, 2 * K.channels, K.channels == 1)
    return _Variation(lam)


def _scheme(
    fidelity: Fidelity,
    variation: _Variation,
    K: LinearMap,
    shape: tuple[int, ...],
    method: str,
    options: SolveOptions,
) -> tuple[Scheme, Plan | None]:
    """The prox of a chain has no relaxation or extrapolation, and a regression no dual start."""
    steers = (
        options.get("relaxation", 1) != 1
        or options.get("extrapolation")
        or (fidelity.loss is not None and options.get("dual0") is not None)
    )
    _checks.choice("method", method, ("auto", "arock", "chain"))
    if method != "arock" and variation.is_l1_on_chain and not steers:
        is_image = isinstance(K, ImageGradient)
        if chain := chain_of_image(tuple(np.ravel(shape))) if is_image else chain_of(K):
            scheme = ChainProx(fidelity, variation.lam, K, chain)
            return scheme, Plan("chain", {"chain": scheme.cost()})
    if method == "chain":
        reason = "it needs an ℓ1 penalty on the differences along a chain"
        if steers:
            reason = "it has no relaxation or extrapolation, and with A no dual0"
        raise ValueError(
            f"the plan 'chain' does not apply to this problem: {reason}; method may be auto, arock"
        )
    return coupled_scheme(*fidelity.functions(), variation.function(), K, method), None


def _solve(
    fidelity: Fidelity,
    variation: _Variation,
    K: LinearMap,
    shape: tuple[int, ...],
    method: str,
    options: SolveOptions,
) -> Result:
    def shaped(point: _Point) -> _Point:
        return replaced(point, x=point.x.reshape(shape))

    if isinstance(x0 := options.get("x0"), Progress):
        options["x0"] = replaced(x0, x=x0.x.ravel())
    elif x0 is not None:
        options["x0"] = np.ravel(x0)
    if callable(callback := options.get("callback")):
        options["callback"] = lambda progress: callback(shaped(progress))
    scheme, plan = _scheme(fidelity, variation, K, shape, method, options)
    return shaped(replaced(solve(scheme, **options), plan=plan))
