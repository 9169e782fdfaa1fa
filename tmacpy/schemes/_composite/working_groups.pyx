"""The groups of a working set, laid out one after another."""

from tmacpy.linalg.interface cimport index_at, indices_of


cdef class WorkingGroups:
    def __cinit__(self, GroupNet penalty not None):
        self.penalty, self.arena = penalty, Arena()

    cdef int choose(self, Indices chosen, double factor) except -1 nogil:
        cdef Indices group
        cdef Py_ssize_t g, k, place
        self.chosen, self.factor = chosen, factor
        self.arena.rewind()
        self.starts = self.arena.indices(chosen.count + 1)
        self.starts[0] = 0
        for g in range(chosen.count):
            self.starts[g + 1] = self.starts[g] + self.penalty.group(index_at(chosen, g)).count
        cdef Py_ssize_t count = self.starts[chosen.count]
        cdef Py_ssize_t* coordinates = self.arena.indices(count)
        self.owners, self.scales = self.arena.indices(count), self.arena.doubles(count)
        for g in range(chosen.count):
            group = self.penalty.group(index_at(chosen, g))
            for k in range(group.count):
                place = self.starts[g] + k
                coordinates[place], self.owners[place] = group.items[k], g
                self.scales[place] = self.penalty.scales[group.items[k]]
        self.coordinates = indices_of(coordinates, count)
        return 0

    cdef double radius(self, Py_ssize_t g) noexcept nogil:
        return self.factor * self.penalty.radii[index_at(self.chosen, g)]

    cdef double norm(self, Py_ssize_t g, const double* x) noexcept nogil:
        return self.penalty.norm(index_at(self.chosen, g), x + self.starts[g], True)
