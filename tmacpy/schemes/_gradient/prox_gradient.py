"""The proximal gradient family, assembled from policies."""

import math
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from tmacpy import _checks
from tmacpy._checks import Vector
from tmacpy._native import overrides
from tmacpy._native.machine import usable_memory
from tmacpy._native.team import Team
from tmacpy.linalg import Matrix
from tmacpy.linalg._square import by_rows
from tmacpy.operators import BlackBox, Loss, MiniBatchLoss, Penalty, Proximable, Smooth
from tmacpy.schemes import policies
from tmacpy.schemes._gradient.curvatures import (
    batch_curvature,
    local_batch_curvature,
    mean_curvature,
)
from tmacpy.schemes._gradient.gradient_estimator import Memory
from tmacpy.schemes._gradient.gradient_method import GradientMethod
from tmacpy.schemes._gradient.oracle import Oracle
from tmacpy.schemes._gradient.python_policy import PythonPolicy
from tmacpy.schemes._gradient.stochastic_iteration import (
    Order,
    StochasticIteration,
    StochasticUpdate,
)
from tmacpy.schemes._needs import Need, bounded_curvature
from tmacpy.schemes._scheme import Settings
from tmacpy.schemes.interface import Iteration
from tmacpy.schemes.policies import Policy

_MEMORIES = {
    "aggregated": Memory.AGGREGATED,
    "sag": Memory.AGGREGATED,  # with longer steps
    "saga": Memory.SAGA,
    "svrg": Memory.SVRG,
    "finito": Memory.AGGREGATED,  # and a table of points
}
_ORDERS = {"random": Order.RANDOM, "cyclic": Order.CYCLIC, "shuffled": Order.SHUFFLED}
_NAMED: dict[str, dict[str, Any]] = {
    "boosting": {"momentum": policies.Momentum, "nesterov": policies.Nesterov},
    "smoothing": {
        "adagrad": policies.AdaGrad,
        "adadelta": policies.AdaDelta,
        "rmsprop": policies.RMSprop,
        "amsgrad": policies.AMSGrad,
        "adamax": policies.Adamax,
    },
    "step": {
        "constant": policies.Constant,
        "decreasing": policies.Decreasing,
        "delay-adaptive": policies.DelayAdaptive,
    },
    "observer": {},
}
_SEPARABLE_G = Need(
    "g",
    "separable",
    "it takes a step for each coordinate, or moves only some coordinates",
    "ProxGradient without `smoothing` and `coordinates`, or FISTA",
)
NOISY_EPOCHS = 100


class ProxGradient(GradientMethod):
    """Minimizes f + g by x ← prox_{t g}(x − t d), for a direction d made from gradients of f.

    Each step estimates the gradient. The boosting turns that into d, the smoothing scales t for
    each coordinate, and the step policy sets its size. `SGD`, `SAGA`, `Adam` and the other named
    algorithms are this class with other defaults.

    A solve stops as in `ForwardBackward`. Where batches have no memory, the gradients stay noisy
    and seldom reach a tolerance, so by default it ends after 100 epochs.

    Parameters
    ----------
    f : Smooth or BlackBox
        The smooth function. A batch needs a sum over samples, such as `LogisticLoss` or a
        `MiniBatchLoss`.
    g : Proximable, optional
        A penalty or a set, such as `L1`. By default there is none.
    boosting : str or Policy, default None
        "momentum", "nesterov" or a `Policy`; or a memory of each sample's gradient, which is
        "aggregated", "sag", "saga", "svrg" or "finito". With None, d is the gradient's estimate.
    smoothing : str or Policy, default None
        "adagrad", "adadelta", "rmsprop", "amsgrad", "adamax" or a `Policy`. It needs a separable g.
    step : float, str or Policy, default None
        A number, "constant", "decreasing", "delay-adaptive" or a `Policy`. With None, the size
        comes from the data. It then decreases under RMSprop, and where the gradients stay noisy,
        unless AdaGrad or AdaDelta scales it.
    batch : int or "auto", default None
        The number of samples in a step, or None for the whole gradient. "auto" takes enough for
        about as many nonzeros as there are features, and at least 32.
    coordinates : int, default None
        How many random coordinates a step updates, or None for all. It needs a separable g.
    order : {"random", "cyclic", "shuffled"}, default "random"
        The order of the samples.
    sparse : bool, default None
        Whether a step touches only its samples' features. With None it does so on sparse data,
        where the other choices allow it.
    observer : Policy, default None
        A policy that sees each step last, to log it or to stop the solve.

    References
    ----------
    Aytekin et al. (2018), "POLO: a POLicy-based Optimization library".

    Examples
    --------
    The minimizer of ½ (x − 1)² + ½ (x − 3)² + |x| is 1.5.

    >>> f = tm.operators.SquareLoss(np.ones((2, 1)), [1.0, 3.0])
    >>> scheme = tm.schemes.ProxGradient(f, tm.operators.L1(1.0), boosting="saga", batch=1)
    >>> tm.solve(scheme, tol=1e-10).x.round(3).tolist()
    [1.5]
    """

    needs: tuple[Need, ...] = (bounded_curvature("f"),)

    def __init__(
        self,
        f: Smooth | BlackBox,
        g: Proximable | None = None,
        *,
        boosting: str | Policy | None = None,
        smoothing: str | Policy | None = None,
        step: float | str | Policy | None = None,
        batch: int | str | None = None,
        coordinates: int | None = None,
        order: str = "random",
        sparse: bool | None = None,
        observer: Policy | None = None,
    ) -> None:
        if smoothing is not None or coordinates is not None:
            self.needs += (_SEPARABLE_G,)
        super().__init__(f, g)
        self._memory = Memory.FORGET
        if isinstance(boosting, str) and boosting in _MEMORIES:
            self._memory = _MEMORIES[boosting]
        self._keeps_points = boosting == "finito"
        self._is_sag = boosting == "sag" and order == "random"
        self.boosting = None if self._memory else _policy("boosting", boosting)
        self.smoothing = _policy("smoothing", smoothing)
        self.observer = _policy("observer", observer)
        self._order_name = _checks.choice("order", order, _ORDERS)
        self._order = _ORDERS[order]
        self.batch, self._batches = self._batch_size(batch), 1
        if self.batch:
            self._batches = -(-self._samples // self.batch)
        self.coordinates = None
        if coordinates is not None:
            if isinstance(f, Smooth) and f._needs_whole:
                raise ValueError(f"{f} has only whole gradients, so `coordinates` must be None")
            self.coordinates = _checks.integer("coordinates", coordinates, 1, f.size)
        self._per_epoch = self._batches * -(-f.size // (self.coordinates or f.size))

        if self._memory and not self.batch:
            raise ValueError(f"{boosting} remembers the gradients of samples, so it needs a batch")
        if self._keeps_points and (smoothing is not None or coordinates is not None):
            raise ValueError(
                "finito moves all of x from the mean of its points by one step size, so it takes "
                "no smoothing and no coordinates"
            )
        self._fixes_batches = self._keeps_points or (
            isinstance(f, MiniBatchLoss) and self._memory in (Memory.AGGREGATED, Memory.SAGA)
        )
        if self._fixes_batches:
            self._require_room_for_tables()
        obstacles = {
            "it needs a batch, and no sampled coordinates": not self.batch or self.coordinates,
            f"{f} does not say which features a sample has": isinstance(f, BlackBox),
            "these policies change every coordinate": (
                self.boosting or self.smoothing or self._memory == Memory.AGGREGATED
            ),
            f"the prox of {self.g} couples the coordinates": not isinstance(self.g, Penalty),
        }
        obstacle = next((reason for reason, holds in obstacles.items() if holds), "")
        if sparse is not None and _checks.flag("sparse", sparse) and obstacle:
            raise ValueError(f"a step cannot be sparse: {obstacle}")
        self.sparse = (
            not obstacle and sp.issparse(self._loss.matrix._array()) if sparse is None else sparse
        )

        self._noisy = self._batches > 1 and not self._memory
        if not (step is None or isinstance(step, str | Policy)):
            step = policies.Constant(_checks.number("step", step, positive=True))
        self.step = _policy("step", step)
        self.max_epochs = NOISY_EPOCHS if self._noisy else None

    @property
    def _loss(self) -> Loss:
        if not isinstance(self.f, Loss):
            raise ValueError(
                "a batch needs a sum over samples, such as LogisticLoss or a MiniBatchLoss, not "
                f"{self.f}"
            )
        return self.f

    @property
    def _samples(self) -> int:
        return self.f.samples if isinstance(self.f, MiniBatchLoss) else self._loss.matrix.shape[0]

    def _batch_size(self, batch: int | str | None) -> int | None:
        """The samples in a step. With "auto" they have about a nonzero for each coordinate."""
        if batch is None or (batch == "auto" and not isinstance(self.f, Loss | MiniBatchLoss)):
            return None
        if isinstance(self.f, Loss) and self.f._needs_whole:
            raise TypeError(
                f"a batch needs rows, but {self.f.matrix} is matrix-free; use batch=None"
            )
        if isinstance(self.f, Loss) and self.f._is_coupled:
            raise ValueError(
                f"a batch needs one score for each sample, which {self.f} lacks; use batch=None"
            )
        if batch == "auto":
            batch = 32
            if isinstance(self.f, Loss):
                batch = max(batch, math.prod(self.f.matrix.shape) // max(self.f.matrix.nnz, 1))
        return min(max(self._samples, 1), _checks.integer("batch", batch, 1))

    def _partition(self, seed: int) -> Any:
        """The samples in the order of their fixed batches. Batch b begins at b m // batches."""
        if self._order == Order.CYCLIC:
            return np.arange(self._samples)
        return np.random.default_rng(seed).permutation(self._samples)

    def _require_room_for_tables(self) -> None:
        tables = self._keeps_points + isinstance(self.f, MiniBatchLoss)
        needed = 8 * tables * self._batches * self.f.size
        if needed > 2**26 and needed > usable_memory():
            raise MemoryError(
                f"this method remembers {self.f.size:,} numbers for each of {self._batches:,} "
                f"batches, and needs {needed / 1e9:.3g} GB; use a larger batch, or SVRG"
            )

    @property
    def _why_one_agent(self) -> str:
        """Empty if several agents may take steps."""
        if not self.batch:
            return "without a batch, one agent takes all steps"
        if isinstance(self.f, BlackBox):
            return "one agent calls a MiniBatchLoss"
        return "one agent takes all steps of finito" if self._keeps_points else ""

    @cached_property
    def _rows(self) -> Matrix:
        return by_rows(self._loss.matrix)

    @cached_property
    def _inv_probability(self) -> Vector:
        """For each coordinate, 1 over the chance that a batch has it; 0 if none does."""
        array, m = self._loss.matrix._array(), self._loss.matrix.shape[0]
        counts = np.diff(array.indptr) if sp.issparse(array) else np.full(self.size, m)
        missed = np.ones(m + 1)  # for c samples with the feature, the chance to draw none
        missed[1:] = np.cumprod((1 - (self.batch or m) / (m - np.arange(m))).clip(0))
        inv_probability = np.append(0, 1 / (1 - missed[1:]))[counts]
        return np.append(inv_probability, 1.0) if self.intercept else inv_probability

    def work(self, size: int) -> int:
        """With a batch, 0 unless steps are very sparse: threads would contend for features."""
        if not self.batch:
            return super().work(size)
        if not self.sparse:
            return 0
        m, nnz = self._loss.matrix.shape[0], self._loss.matrix.nnz
        return nnz if size * m > 1000 * nnz and not self._calls_python else 0

    @property
    def _calls_python(self) -> bool:
        parts = self.boosting, self.smoothing, self.step, self.observer
        has_python_policy = any(hasattr(policy, "update") for policy in parts)
        return has_python_policy or self.g._calls_python or self._loss._calls_python

    def _inert_options(self, kernel: str | None) -> dict[str, str]:
        own_draws = "a stochastic step draws by the scheme's own batch, order and coordinates"
        reasons = super()._inert_options(kernel) | {
            "kernel": own_draws,
            "block_size": own_draws,
            "sharing": "the agents of a stochastic method write x itself, and share no cache",
            "controller": "the scheme's step policy sets the steps",
            "seed": "",
        }
        if self._why_one_agent:
            reasons["mode"] = self._why_one_agent
        if not self.batch and self._order_name != "random":
            reasons[f"order={self._order_name!r}"] = "without a batch, each step takes all samples"
        if not self.coordinates and not (self.batch and self._order_name != "cyclic"):
            reasons["seed"] = "this scheme draws neither samples nor coordinates at random"
        return reasons

    def start(self, x: Vector, settings: Settings) -> Iteration:
        team = settings.team
        is_lock_free = not self._why_one_agent and team.size > 1 and settings.mode == "async"
        if is_lock_free and not isinstance(self.g, Penalty):
            raise ValueError(
                f"threads without a lock write x entry by entry, which needs a separable Penalty "
                f"as g, and {self.g} is not one; use mode='locked' or threads=1"
            )
        self._begin(x)
        chain = self._chain(len(x), team, self._noisy)
        size = getattr(self.step, "size", 0) or self._default_size(x, settings.seed)
        update = StochasticUpdate(self, Oracle(self.f, self.g, team), chain, size, settings)
        iteration = StochasticIteration(update, x)
        self._attach_certificates(iteration, x, settings)
        return iteration

    def _chain(self, size: int, team: Team, noisy: bool) -> list[Policy]:
        """The policies in their order, as native ones."""
        step = self.step
        fades = isinstance(self.smoothing, policies.AdaGrad | policies.AdaDelta)
        if step is None and not fades and (noisy or type(self.smoothing) is policies.RMSprop):
            step = policies.Decreasing(steps=None if noisy else NOISY_EPOCHS)
        return [
            PythonPolicy(policy, size, team, policy is self.smoothing)
            if hasattr(policy, "update")
            else policy
            for policy in (self.boosting, self.smoothing, step, self.observer)
            if policy is not None
        ]

    def _default_size(self, x: Vector, seed: int) -> float:
        if self.smoothing is not None:
            return self._smoothed_size(self.f.gradient(x), self._coordinate_steps(x), self._batches)
        if self._batches > 1:
            return self._batch_step(x, seed)
        curvature = self._curvature(x)
        if self.coordinates and isinstance(self.f, Smooth):
            return 1 / min(curvature, self.coordinates / self.f.coordinate_steps.min())
        return 1 / (curvature / self._momentum_gain)

    def _coordinate_steps(self, x: Vector) -> Vector | float:
        if isinstance(self.f, Smooth):
            return self.f.coordinate_steps
        typical = mean_curvature(self.f, x) if isinstance(self.f, MiniBatchLoss) else 0
        return 1 / (typical or self._curvature(x))

    def _batch_step(self, x: Vector, seed: int) -> float:
        """The long steps of SAG need a random order, and those of Finito at least a shuffled one.

        Otherwise each remembered gradient is an epoch old. Finito then takes the step of MISO.
        """
        if self._keeps_points:
            factor = self._batches if self._order == Order.CYCLIC else 2
            return 1 / (factor * self._batch_curvature(x, seed))
        if self._memory == Memory.AGGREGATED and not self._is_sag:
            return 1 / (self._curvature(x) * self._batches)
        if isinstance(self.f, MiniBatchLoss):
            return 1 / (2 * self._batches * self._batch_curvature(x, seed))
        # The smoothness of the estimate from B random samples is L_max / B + (1 − 1 / B) L.
        assert self.batch
        f, (_, samples, values) = self._loss, self._rows._entries()
        squares = np.bincount(samples, values * values, self._samples) + f.intercept
        weights = 1 if f._weights is None else f._weights
        largest = f._curvature * len(squares) * np.max(squares * weights)
        whole = self._curvature(x) if self.batch > 1 else 0.0
        return float(1 / (2 * (largest / self.batch + (1 - 1 / self.batch) * whole) or 1))

    def _batch_curvature(self, x: Vector, seed: int) -> float:
        """The largest Lipschitz constant of the gradient of a fixed batch."""
        partition = self._partition(seed)
        if isinstance(self.f, MiniBatchLoss):
            largest = local_batch_curvature(self.f, x, partition, self._batches)
            return max(largest, self._curvature(x) / self._batches)
        return batch_curvature(self._loss, partition, self._batches) or 1.0

    @property
    def _momentum_gain(self) -> float:
        if type(self.boosting) in (policies.Momentum, policies.Nesterov):
            return 1 / (1 - self.boosting.mu)  # type: ignore[union-attr]
        return 1.0

    def _smoothed_size(self, gradient: Vector, steps: Vector | float, batches: float) -> float:
        """A smoothed step is a length: a part of that which minimizes f in one coordinate."""
        if isinstance(self.smoothing, policies.AdaDelta):
            return 1.0
        length = math.sqrt(np.mean(gradient**2 * steps) / np.mean(1 / steps)) or 1.0
        # AdaGrad's steps shrink by themselves; the others' noise adds up over an epoch.
        fades = isinstance(self.smoothing, policies.AdaGrad)
        return length * (1 if fades else min(0.1, 0.3 / batches**0.5))


def _policy(role: str, choice: object) -> Policy | None:
    if isinstance(choice, str):
        names = [*_NAMED[role], *(_MEMORIES if role == "boosting" else ())]
        choice = _NAMED[role][_checks.choice(role, choice, names)]()
    if choice is not None and not isinstance(choice, Policy):
        raise TypeError(f"{role} must be a name or a Policy, not {type(choice).__name__}")
    if choice is not None and not hasattr(choice, "update"):
        overrides.require(choice, Policy, apply="or, in a Python subclass, define `update`")
    for other, kinds in _NAMED.items():
        if other != role and isinstance(choice, tuple(kinds.values())):
            raise ValueError(f"{choice} is a policy for {other}, not for {role}")
    return choice
