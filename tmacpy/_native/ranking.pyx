"""Sorting and selection of indices by key. Keys must not be NaN."""

from libcpp.algorithm cimport nth_element, sort


cdef extern from * nogil:
    """
    /* An object is compiled into the sort, where a function would be called for each pair. */
    struct tm_precedes {
        template <class Ranked> bool operator()(const Ranked &a, const Ranked &b) const {
            return a.key < b.key || (a.key == b.key && a.index < b.index);
        }
    };
    """
    cppclass Precedes "tm_precedes":
        Precedes()


cdef void sort_ranked(Ranked* entries, Py_ssize_t count) noexcept nogil:
    """By rising key."""
    sort(entries, entries + count, Precedes())


cdef void select_ranked(Ranked* entries, Py_ssize_t count, Py_ssize_t wanted) noexcept nogil:
    """Moves the `wanted` smallest keys to the front."""
    if wanted < count:
        nth_element(entries, entries + wanted, entries + count, Precedes())
