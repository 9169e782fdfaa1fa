"""The draw: well-posed cells, in which the levels of each factor get their share."""

import itertools
import random
from collections import Counter
from collections.abc import Callable
from typing import Any, NamedTuple

Factors = dict[str, dict[Any, float]]
# The levels of each factor, with their weights.
FACTORS: Factors = {
    "loss": {"square": 6, "logistic": 6, "squared-hinge": 4, "hinge": 2, "huber": 1},
    "penalty": {"l1": 5, "elastic-net": 3, "l2": 6, "none": 3},
    "strength": {"weak": 1, "strong": 1},
    "shape": {"tall": 4, "square": 3, "wide": 3},
    "storage": {"dense": 1, "sparse": 1},
    "columns": {"independent": 2, "correlated": 2, "unscaled": 2, "real": 3},
    "intercept": {False: 1, True: 1},
    "task": {"fit": 9, "path": 4, "cv": 3, "classes": 3},
    "size": {"tiny": 2, "small": 3, "medium": 3, "large": 2},
}
_CANDIDATES = 60


class Cell(NamedTuple):
    loss: str
    penalty: str
    strength: str
    shape: str
    storage: str
    columns: str
    intercept: bool
    task: str
    size: str
    seed: int = 0
    """Of the data, its exact shape and lam."""
    group: int = 1
    """The columns in each group of the penalty."""

    @property
    def has_classes(self) -> bool:
        return self.task == "classes" or self.loss == "multinomial"

    def __str__(self) -> str:
        penalty = "no penalty" if self.penalty == "none" else f"{self.strength} {self.penalty}"
        penalty += f" on groups of {self.group}" * (self.group > 1)
        model = f"{self.loss}, {penalty}{', intercept' * self.intercept}"
        return f"{self.task}: {model}; {self.size} {self.shape} {self.storage} {self.columns}"


def is_sound(cell: Cell) -> bool:
    """Whether we offer the problem, it has a minimum above 0, and some peer can find that."""
    is_regression = cell.loss in ("square", "huber")
    if cell.task == "classes" and is_regression:
        return False
    if cell.loss == "hinge":
        # The peers have only dual methods for it, and of those only LIBSVM has a free intercept.
        suits_libsvm = cell.size in ("tiny", "small")
        is_hard = cell.columns == "unscaled" or (cell.intercept and not suits_libsvm)
        return cell.penalty == "l2" and not is_hard
    if cell.penalty != "none":
        return cell.loss != "huber"
    if cell.task != "fit":
        return False
    if is_regression:
        return cell.shape == "tall" or (cell.shape == "square" and cell.columns != "real")
    return cell.shape == "tall" and cell.columns != "real"  # rare features separate real classes


def draw(
    seed: int, count: int = 60, factors: Factors = FACTORS, keeps: Callable[[Cell], bool] = is_sound
) -> list[Cell]:
    """Each cell is that of some random ones whose levels, and pairs of them, lag most."""
    rng = random.Random(seed)
    seen: Counter[Any] = Counter()
    cells: list[Cell] = []

    def candidate() -> Cell:
        while True:
            levels = {
                name: rng.choices(list(f), list(f.values()))[0] for name, f in factors.items()
            }
            if keeps(cell := Cell(**levels, seed=rng.getrandbits(32))):
                return cell

    def excess(cell: Cell) -> float:
        return sum(
            (seen[key] - share * (len(cells) + 1)) * weight
            for key, share, weight in _traits(cell, factors)
        )

    for _ in range(count):
        cells.append(min((candidate() for _ in range(_CANDIDATES)), key=excess))
        seen.update(key for key, _, _ in _traits(cells[-1], factors))
    return cells


def _traits(cell: Cell, factors: Factors) -> list[tuple[Any, float, float]]:
    """Its levels and their pairs, each with the share of cells that is due and its importance."""
    levels = [
        ((name, getattr(cell, name)), weights[getattr(cell, name)] / sum(weights.values()))
        for name, weights in factors.items()
    ]
    pairs = [((a, b), p * q, 0.2) for (a, p), (b, q) in itertools.combinations(levels, 2)]
    return [(key, share, 1 / share) for key, share in levels] + pairs
