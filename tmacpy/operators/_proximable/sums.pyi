from tmacpy.operators._proximable.derived_penalty import DerivedPenalty
from tmacpy.operators.interface import Penalty, Proximable

def sum_of(g: Proximable, h: Proximable) -> Proximable: ...

class BoxedPenalty(DerivedPenalty):
    def __init__(self, inner: Penalty, box: Penalty) -> None: ...

class ComposedSum(Proximable):
    def __init__(self, first: Proximable, second: Proximable) -> None: ...
