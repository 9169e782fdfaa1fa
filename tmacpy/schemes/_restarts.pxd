# When Halpern's iteration takes a new anchor, by the rules of Lu and Yang (2024), "Restarted
# Halpern PDHG for linear programming".


cdef inline bint is_restart_due(
    double error, double first, double last, Py_ssize_t age, Py_ssize_t total
) noexcept nogil:
    """`first` is the error at the anchor, and `last` the one before this. The anchor has stood for
    `age` of all `total` steps.
    """
    cdef bint is_sufficient = error <= 0.2 * first
    cdef bint rises_after_a_gain = last < error <= 0.8 * first
    return is_sufficient or rises_after_a_gain or age >= 0.36 * total
