# The policies of ProxGradient. One step is x_j ← prox_{t g}(x_j − t d_j), t = size · scales[j].

from libc.stdint cimport int64_t

from tmacpy.linalg.interface cimport Indices


cdef struct Step:  # one step, which the policies change in turn
    int64_t number  # of steps begun before this one
    int64_t delay  # steps that others began since this one read x
    int64_t per_epoch  # steps in an epoch
    Indices coordinates  # x, gradient and direction have an entry for each of these
    Indices samples  # the batch; none for a full gradient
    const double* x  # the point as it was read
    const double* gradient  # the estimate
    double* direction  # d, at first the gradient
    double* scales  # by coordinate number, for a smoothing to set; else NULL
    double size  # the step size
    bint stop  # set it to end the solve


cdef class Policy:
    # State is `slots` doubles for each coordinate, at first 0. In async mode threads share it.
    cdef tuple recipe  # the constructor's arguments, for pickling
    cdef public int slots  # of coordinate j: state[j * slots : (j + 1) * slots]

    # Changes the step: its direction, scales, size or stop.
    cdef void apply(self, Step* step, double* state) noexcept nogil
