"""Index rules that leave coordinates out: safe screening, and working sets."""

from libc.math cimport fabs

from tmacpy._native.ranking cimport Ranked, select_ranked
from tmacpy.linalg.interface cimport indices_of
from tmacpy.schemes.interface cimport Coordinate

# A zero joins the candidates a little before its gradient reaches the radius.
cdef double NEAR = 0.97


cdef void screen(Survey* survey) noexcept nogil:
    """Drops for good the zeros that are provably zero at the optimum."""
    cdef const Coordinate* coordinate
    cdef Py_ssize_t k, kept = 0
    cdef double bound
    for k in range(survey.count):
        coordinate = &survey.live[k]
        bound = survey.scale * fabs(coordinate.gradient) + survey.reach * coordinate.norm
        if not (bound < coordinate.radius and survey.x[coordinate.index] == 0):
            survey.live[kept] = coordinate[0]
            kept += 1
    survey.count = kept


cdef class Selection:
    """Every coordinate that is still live."""

    def __cinit__(self):
        self.arena = Arena()

    cdef int choose(self, const Survey* survey, Indices* chosen) except -1 nogil:
        cdef Py_ssize_t k
        self.arena.rewind()
        cdef Py_ssize_t* items = self.arena.indices(survey.count)
        for k in range(survey.count):
            items[k] = survey.live[k].index
        chosen[0] = indices_of(items, survey.count)
        return 0


cdef class WorkingSet(Selection):
    """The nonzero and the free coordinates, and as many zeros again: those that gain most."""

    cdef int choose(self, const Survey* survey, Indices* chosen) except -1 nogil:
        cdef const Coordinate* coordinate
        cdef Py_ssize_t k, count = 0, n_candidates = 0
        self.arena.rewind()
        cdef Py_ssize_t* items = self.arena.indices(survey.count)
        cdef Ranked* candidates = <Ranked*>self.arena.take(survey.count, sizeof(Ranked))
        for k in range(survey.count):
            coordinate = &survey.live[k]
            if survey.x[coordinate.index] != 0 or coordinate.radius <= 0:
                items[count] = coordinate.index
                count += 1
            elif fabs(coordinate.gradient) > NEAR * coordinate.radius:
                # A step in coordinate j gains at least half the square of this key.
                candidates[n_candidates] = Ranked(
                    (coordinate.radius - fabs(coordinate.gradient)) / max(coordinate.norm, 1e-150),
                    coordinate.index,
                )
                n_candidates += 1

        cdef Py_ssize_t least = max(32, survey.appetite, min(survey.count // 16, 500))
        cdef Py_ssize_t added = min(n_candidates, max(count, least))
        select_ranked(candidates, n_candidates, added)
        for k in range(added):
            items[count + k] = candidates[k].index
        chosen[0] = indices_of(items, count + added)
        return 0
