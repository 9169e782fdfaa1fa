"""Which cone each row belongs to. The rows keep the user's order, in which kinds may alternate."""

from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from tmacpy._checks import Vector
from tmacpy.operators import Proximable
from tmacpy.operators._proximable.cone_product import ConeProduct
from tmacpy.schemes._conic.cones.barrier import Barrier
from tmacpy.schemes._conic.cones.kinds import BARRIERS


class Run(NamedTuple):
    """Consecutive cones of one kind."""

    kind: type[ConeProduct]
    parameters: Any
    rows: int


class ConeRows:
    """The product K of all cones. It is false if there is none.

    `apex` is that of the user's sets, which the methods leave out.
    """

    def __init__(self, runs: list[Run], apex: Vector) -> None:
        self.apex = apex
        self._runs = [_joined(list(group)) for _, group in groupby(runs, lambda run: run.kind)]
        places = {kind: k for k, kind in enumerate(BARRIERS)}
        kinds = np.array([places[run.kind] for run in self._runs], int)
        kinds = kinds.repeat([run.rows for run in self._runs])
        self.size = len(kinds)
        self.by_kinds = np.argsort(kinds, kind="stable")
        """The rows in the order of `barriers`."""
        self._kinds: list[tuple[ConeProduct, Any]] = []
        is_first = np.zeros(self.size, bool)
        for kind, k in places.items():
            if own := [run for run in self._runs if run.kind is kind]:
                cones, rows = kind._of(_joined(own).parameters), np.flatnonzero(kinds == k)
                self._kinds.append((cones, rows))
                is_first[rows[cones._starts[:-1]]] = True
        self.starts = np.flatnonzero(is_first)
        self.sizes = np.diff(self.starts, append=self.size)

    def __bool__(self) -> bool:
        return self.size > 0

    def project(self, v: Vector) -> Vector:
        """On K. By Moreau's decomposition, the rest of v is its projection on the polar cone."""
        result = np.empty(self.size)
        for cones, rows in self._kinds:
            result[rows] = cones._project(v[rows])
        return result

    def normals(self, outside: Vector) -> Any:
        """A row for each cone: its part of that vector, with the length 1 unless it is 0."""
        lengths = np.sqrt(np.add.reduceat(outside**2, self.starts)).repeat(self.sizes)
        values = outside / np.where(lengths > 0, lengths, 1)
        return sp.csr_array((values, np.arange(self.size), np.append(self.starts, self.size)))

    def sets(self, apex: Vector) -> list[Proximable]:
        """Their direct sum is apex + K."""
        apexes = np.split(apex, np.cumsum([run.rows for run in self._runs], dtype=int))
        return [run.kind._of(run.parameters, apexes[k]) for k, run in enumerate(self._runs)]

    def barriers(self) -> list[Barrier]:
        return [BARRIERS[type(cones)](cones._parameters) for cones, _ in self._kinds]


def _joined(runs: list[Run]) -> Run:
    parameters = np.concatenate([run.parameters for run in runs])
    return Run(runs[0].kind, parameters, sum(run.rows for run in runs))
