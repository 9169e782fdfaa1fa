"""The races: drawn cells and public data, each with its peers and the speed that we aim at."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from benchmarks.map import cells, data
from benchmarks.map.cells import FACTORS, Cell, Factors
from benchmarks.map.problem import Model, Problem, lam_max


class Goal(NamedTuple):
    title: str
    peers: str
    """A regular expression for the start of their names."""
    ratio: float
    patience: float
    """The seconds after which a peer's run is stopped, unless ours take over a third of that."""


class Race(NamedTuple):
    goal: Goal
    title: str
    problem: Callable[[], Problem]


GROUP = Goal("Group lasso paths against adelie", "adelie", 2, 3)
SKGLM = Goal("The same paths against skglm", "skglm", 5, 3)
NEWS = Goal("Multinomial on news20 against glmnet and scikit-learn", "glmnet|scikit-learn", 2, 15)
MULTINOMIAL = Goal("Drawn multinomial models against the same", NEWS.peers, 2, 2)
TALL = Goal("Poisson on tall data against glum", "glum", 1, 4)
WIDE = Goal("Poisson on wide data against adelie", "adelie", 1, 2)

_COMMON: Factors = FACTORS | {
    "shape": {"tall": 1, "wide": 1},
    "columns": {"independent": 1, "correlated": 1, "unscaled": 1},
    "intercept": {False: 1, True: 3},
    "task": {"fit": 1, "path": 1},
    "size": {"small": 1, "medium": 2, "large": 2},
}
_GROUP: Factors = _COMMON | {
    "loss": {"square": 5, "logistic": 3},
    "penalty": {"l1": 1},
    "task": {"path": 1},
    "group": {3: 1, 10: 1, 40: 1},
}
_MULTINOMIAL: Factors = _COMMON | {
    "loss": {"multinomial": 1},
    "penalty": {"l1": 2, "elastic-net": 1, "l2": 1},
    "size": {"small": 1, "medium": 1},
}
_TALL: Factors = _COMMON | {
    "loss": {"poisson": 1},
    "penalty": {"l1": 3, "elastic-net": 2, "l2": 2, "none": 1},
    "shape": {"tall": 1},
    "task": {"fit": 1},
}
_WIDE: Factors = _COMMON | {
    "loss": {"poisson": 1},
    "penalty": {"l1": 2, "elastic-net": 1},
    "shape": {"wide": 1},
}


def draw(seed: int, count: int = 8) -> dict[str, Race]:
    """There are half as many multinomial cells, beside the three races on news20."""

    def drawn(name: str, goal: Goal, factors: Factors, count: int) -> dict[str, Race]:
        found = cells.draw(seed, count, factors, lambda cell: True)
        return {
            f"{name}-{number}": Race(goal, str(cell), partial(data.problem_of, cell))
            for number, cell in enumerate(found)
            if goal != SKGLM or _suits_skglm(cell)
        }

    return {
        **drawn("group", GROUP, _GROUP, count),
        **drawn("skglm", SKGLM, _GROUP, count),
        "news20-l1": Race(NEWS, "fit: l1, lam_max / 20", partial(_news, 1.0, 1)),
        "news20-l2": Race(NEWS, "fit: l2, C = 1", partial(_news, 0.0, 1)),
        "news20-path": Race(NEWS, "path: l1, 20 lams to lam_max / 20", partial(_news, 1.0, 20)),
        **drawn("multinomial", MULTINOMIAL, _MULTINOMIAL, -(-count // 2)),
        **drawn("tall", TALL, _TALL, count),
        "randhie": Race(TALL, "fit: visits to a doctor, l1, lam_max / 100", _visits),
        **drawn("wide", WIDE, _WIDE, count),
    }


def _suits_skglm(cell: Cell) -> bool:
    return cell.loss == "square" or cell.storage == "dense"


def _news(l1_ratio: float, count: int) -> Problem:
    A, labels = data.public_set("news20.bz2")
    A, b = data.as_users_hold(A, "sparse"), np.unique(labels, return_inverse=True)[1].astype(float)
    model = Model("multinomial", l1_ratio, True, width=int(b.max()) + 1)
    lams = lam_max(A, b, model) * np.geomspace(1 / 20, 1, count)[::-1] if l1_ratio else np.ones(1)
    return Problem(A, b, model, lams, "path" if count > 1 else "fit")


def _visits() -> Problem:
    from statsmodels.datasets import randhie

    found, model = randhie.load(), Model("poisson", 1.0, True)
    A, b = np.ascontiguousarray(found.exog, float), np.array(found.endog, float)
    return Problem(A, b, model, np.array([lam_max(A, b, model) / 100]))
