from tmacpy._checks import Vector
from tmacpy.schemes._conic.conic_data import ConicData

def bound_weights(
    data: ConicData, x_array: Vector, y_array: Vector, length: float, dual_scale: float
) -> Vector: ...
