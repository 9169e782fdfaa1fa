from tmacpy._native.memory cimport Arena
from tmacpy._native.team cimport Team
from tmacpy.linalg.interface cimport Columns, Indices


cdef struct Run:  # the positions begin .. end − 1 of `chosen`, which have one column of the block
    Py_ssize_t begin, end
    bint is_whole  # whether they are all outputs, in order


cdef class Runs:
    cdef Team team
    cdef Arena arena
    cdef const Columns* matrix
    cdef Indices chosen
    cdef Run* runs
    cdef Py_ssize_t* columns  # of the block, for each run
    cdef Py_ssize_t count
    cdef double work
    cdef Indices rest  # the chosen columns that are in no run
    cdef Py_ssize_t* rest_places
    cdef double* rest_values
    # The product in progress.
    cdef const double* operand
    cdef double* result
    cdef bint squared
    cdef double* table  # one for each part of `add_product`
    cdef double* lines  # the outputs of each dense run, or of each part's current sparse one
    cdef Py_ssize_t pitch  # of both
    cdef Py_ssize_t* cuts
    cdef int parts

    # Splits the chosen columns into runs and the rest. False if the runs would not pay.
    cdef int find(self, const Columns* matrix, Indices chosen) except -1 nogil
    cdef const double* of_rest(self, const double* coefficients) noexcept nogil
    # result += the runs times their coefficients.
    cdef int add_product(self, const double* coefficients, double* result) except -1 nogil
    # The products of all chosen columns, or of their squares, with v; the rest's are `rest_values`.
    cdef int correlate(self, const double* v, bint squared, double* result) except -1 nogil

    cdef inline Py_ssize_t _name(self, Py_ssize_t k) noexcept nogil
    cdef int _open(self, const double* operand, double* result) except -1 nogil
    cdef double* _aligned(self, Py_ssize_t count) except NULL nogil
    cdef void _read(self, Py_ssize_t r, double* line) noexcept nogil
    cdef void _write(self, Py_ssize_t r, const double* line) noexcept nogil
    cdef inline double _scaled(self, Py_ssize_t row) noexcept nogil
    cdef void _add_to_table(self, int part) noexcept nogil
    cdef void _add_tables(self, int part) noexcept nogil
    cdef void _fill_table(self, int part) noexcept nogil
    cdef void _dot_table(self, int part) noexcept nogil
    cdef void _add_panels(self, int part) noexcept nogil
    cdef void _dot_panels(self, int part) noexcept nogil
