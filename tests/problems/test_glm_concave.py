"""`glm` with MCP and SCAD, against the conditions of stationarity and closed forms."""

import numpy as np
import pytest
from glm_reference import KINDS, Problem, draw, family
from scipy.special import expit, softmax

import tmacpy as tm
from tmacpy.problems import glm

SHAPES = {"mcp": 3.0, "scad": 3.7}
GROUPS = np.array([0, 0, 0, 1, 1, 2, 2, 2, 2, 3, 4, 0])
WEIGHTS = [0, 1, np.inf, 2] * 3
VARIANTS = {
    "plain": {},
    "net": {"l1_ratio": 0.8},
    "weighted": {"penalty_weight": WEIGHTS},
    "positive": {"bounds": (0, None)},
    "box": {"bounds": (-0.1, 0.2)},
    "group": {"groups": GROUPS},
    "rows": {"groups": "rows"},
    "sparse group": {"groups": GROUPS, "group_ratio": 0.6},
    "weighted group net": {"groups": GROUPS, "penalty_weight": WEIGHTS, "l1_ratio": 0.9},
    "group in a box": {"groups": GROUPS, "bounds": (-0.1, 0.2), "group_ratio": 0.8},
    "group kept from 0": {"groups": GROUPS, "bounds": ([0.01] + [-np.inf] * 11, None)},
}


def bent(shape, u, t, gamma):
    """The value and the slope of MCP or SCAD with the threshold t, at u >= 0."""
    if shape == "mcp":
        value = np.where(u < gamma * t, t * u - u**2 / (2 * gamma), gamma * t**2 / 2)
        return value, np.maximum(t - u / gamma, 0)
    middle = (2 * gamma * t * u - u**2 - t**2) / (2 * (gamma - 1))
    value = np.select([u <= t, u < gamma * t], [t * u, middle], (gamma + 1) * t**2 / 2)
    return value, np.where(u <= t, t, np.maximum(gamma * t - u, 0) / (gamma - 1))


class Bent(Problem):
    def __init__(self, *data, penalty, concavity=None, **arguments):
        super().__init__(*data, **arguments)
        self.penalty, self.gamma = penalty, concavity or SHAPES[penalty]

    def judge(self, x, intercept):
        """The objective; and the least subgradient, for columns of length 1, over √(2 objective)."""
        X, total = np.reshape(x, self.shape), self.w.sum()
        is_held = np.broadcast_to(np.isinf(self.v)[:, None], self.shape)
        assert np.array_equal(X, X.clip(self.lower, self.upper)) and not X[is_held].any()
        v, s = np.where(is_held, 0, self.v[:, None]), self.s[:, None]
        Z, B = self.A @ X + intercept + self.offset, self.B
        slopes = self.w[:, None] * {
            "gaussian": lambda: Z - B,
            "binomial": lambda: expit(Z) - B,
            "multinomial": lambda: softmax(Z, axis=1) - B,
            "poisson": lambda: np.exp(Z) - B,
            "gamma": lambda: 1 - B * np.exp(-Z),
        }[self.family]()  # fmt: skip
        ridge, t = self.lam * (1 - self.r) * v * s**2, self.lam * self.r / total
        value = self.loss(X, intercept) + (ridge * X**2).sum() / 2
        gradient, rests = self.A.T @ slopes + ridge * X, []
        thresholds = t * (1 - self.share) * v
        for G in self.groups if self.share else ():
            members = np.zeros(self.shape, bool)
            members[G] = (v * s)[G] > 0
            own = t * self.share * np.sqrt(X[G].size)
            if members.sum() <= 1:
                thresholds[members] += own * v[members]
                continue
            typical, scales = np.sqrt((v[members] ** 2).mean()), (v * s)[members]
            norm = np.linalg.norm(scales * X[members])
            term, slope = bent(self.penalty, norm / typical, own * typical, self.gamma)
            value += total * term
            if norm:
                gradient[members] += total * slope / typical * scales**2 * X[members] / norm
            else:
                rests.append((members, scales, total * own))
        terms, slope = bent(self.penalty, np.abs(s * X), thresholds, self.gamma)
        radii = total * s * slope
        low = np.where(self.lower == X, -np.inf, gradient + np.where(X > 0, radii, -radii))
        high = np.where(self.upper == X, np.inf, gradient + np.where(X < 0, -radii, radii))
        least = np.where(is_held, 0, np.clip(0, low, high))
        for members, scales, radius in rests:
            least[members] *= 1 - radius / max(np.linalg.norm(least[members] / scales), radius)
        squares = (least**2).sum(axis=1) @ (1 / np.maximum(self.w @ self.A**2, 1e-300))
        squares += self.intercept * (slopes.sum(axis=0) ** 2).sum() / total
        value += total * terms.sum()
        return value, np.sqrt(squares / (2 * value))


def assert_stationary(fit, A, b, lam, tol=1e-9, **arguments):
    value, residual = Bent(A, b, lam, **arguments).judge(fit.x, fit.intercept)
    assert fit.status == "converged" and np.isnan(fit.gap) and fit.residual <= tol
    assert fit.objective == pytest.approx(value, rel=1e-10)
    assert residual <= 10 * tol  # the loss's curvature is left out of it


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("kind", KINDS)
def test_every_family_and_variant_ends_at_a_stationary_point(kind, variant):
    rng = np.random.default_rng(1)
    shape = (150, 3) if kind.startswith("multi") else 150
    terms = {"sample_weight": rng.integers(0, 4, 150), "offset": rng.normal(size=shape)}
    cases = [
        (1.0, {}),
        (0.4, {"standardize": False, **terms}),
        (1.0, {"intercept": False, "concavity": 30}),
    ]
    for seed, (density, more) in enumerate(cases):
        A, b = draw(kind, m=150, seed=seed, density=density, scaled=False)
        for penalty, threads in zip([*SHAPES] * 2, (1, 1, 2, 8), strict=True):
            arguments = {"family": family(kind), "penalty": penalty} | more | VARIANTS[variant]
            fit = glm(A, b, 8.0, threads=threads, tol=1e-9, **arguments)
            assert_stationary(fit, A, b, 8.0, **arguments)
