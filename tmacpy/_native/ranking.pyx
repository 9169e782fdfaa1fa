"""Sorting and selection of indices by key. Keys must not be NaN."""

from libcpp cimport bool
from libcpp.algorithm cimport nth_element, sort


cdef bool precedes(const Ranked& a, const Ranked& b) noexcept nogil:
    return a.key < b.key or (a.key == b.key and a.index < b.index)


cdef void sort_ranked(Ranked* entries, Py_ssize_t count) noexcept nogil:
    """By rising key."""
    sort(entries, entries + count, precedes)


cdef void select_ranked(Ranked* entries, Py_ssize_t count, Py_ssize_t wanted) noexcept nogil:
    """Moves the `wanted` smallest keys to the front."""
    if wanted < count:
        nth_element(entries, entries + wanted, entries + count, precedes)
