from libc.math cimport fabs

from tmacpy._native.memory cimport Arena
from tmacpy._native.team cimport Team
from tmacpy.linalg._products cimport Products
from tmacpy.linalg.interface cimport Columns, column_dot
from tmacpy.operators.interface cimport Loss


cdef enum:
    MOST_REFERENCES = 16


cdef struct Candidate:  # a column outside the working set
    Py_ssize_t index
    double radius  # its threshold at lam = 1; infinite once it has left
    double length, size  # ‖a‖₂ and ‖a‖₁
    double known  # a · θ_r
    Py_ssize_t reference  # r, the number of the check that computed it
    double gradient  # a · θ, or an estimate that is within the threshold as a · θ is


cdef struct Split:  # θ = factor · θ_r + e
    double factor, length, largest  # the last two are ‖e‖₂ and ‖e‖∞


cdef class Sieve:
    cdef Loss loss
    cdef Columns columns  # without row scales, which `scaled` has taken in
    cdef double* scaled
    cdef Team team
    cdef Arena arena
    # Where the matrix is stored by rows, a list of columns is multiplied at once.
    cdef Products products
    cdef Py_ssize_t* listed
    cdef double* listed_products
    cdef object arrays
    cdef const double* weights
    cdef const double* squares
    cdef const double* sizes
    cdef double ratio
    cdef double level  # the columns with ‖a‖₁ >= level · radius are awake
    cdef Candidate* awake
    cdef Py_ssize_t n_awake, entries
    cdef Candidate** near
    cdef Py_ssize_t n_near
    cdef Candidate** admitted
    cdef bint has_left_out
    cdef Arena scratch
    cdef double* references  # the dual points of the last checks, in a ring
    cdef double energies[MOST_REFERENCES]
    cdef Py_ssize_t n_references, checks
    # The check in progress.
    cdef const double* dual
    cdef const double* operand
    cdef double lam
    cdef Py_ssize_t oldest, first_slot  # the oldest reference, and its place in the ring
    cdef Split splits[MOST_REFERENCES]
    cdef Split whole
    cdef int parts

    cdef int check(self, const double* dual, double lam, double near) except -1 nogil
    cdef int check_near(self, const Columns* matrix, const double* dual) except -1 nogil
    # Of the near columns: the least lam at which none is over its threshold.
    cdef double zeroing_lam(self) noexcept nogil
    # Moves those that are over it at lam from `near` to `admitted`, and counts them. Beyond `most`,
    # it takes those that are furthest over, and sets `has_left_out`.
    cdef Py_ssize_t admit(self, double lam, Py_ssize_t most) except -1 nogil
    cdef void _forget_admitted(self, Py_ssize_t count) noexcept nogil
    cdef void _find_near(self, double near) noexcept nogil
    cdef int _check_by_rows(self) except -1 nogil
    cdef void _take(self, const double* dual) noexcept nogil
    cdef void _wake(self, double level) noexcept nogil
    cdef void _add_candidate(self, Py_ssize_t j, double radius) noexcept nogil
    cdef void _split(self, int slot) noexcept nogil
    cdef void _check(self, int part) noexcept nogil
    cdef void _check_near(self, int part) noexcept nogil


cdef inline double estimate(Sieve sieve, Candidate* each) noexcept nogil:
    """Sets the gradient from the column's reference, and returns a bound on the true size."""
    cdef const Split* split = &sieve.whole
    cdef Py_ssize_t age = sieve.first_slot + each.reference - sieve.oldest
    if each.reference >= sieve.oldest:
        split = &sieve.splits[age if age < sieve.n_references else age - sieve.n_references]
    each.gradient = split.factor * each.known
    return fabs(each.gradient) + min(each.length * split.length, each.size * split.largest)


cdef inline void renew(Sieve sieve, Candidate* each) noexcept nogil:
    """Takes the product; or where A is stored by rows, asks for it."""
    each.reference = sieve.checks
    if sieve.columns.row_stride == 0:
        each.gradient = each.known = column_dot(&sieve.columns, each.index, sieve.operand)
