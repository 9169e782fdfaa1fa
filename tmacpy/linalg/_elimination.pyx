"""What the pattern of a sparse symmetric matrix says of the order and shape of its factors."""

from libc.math cimport INFINITY

from tmacpy._native.memory cimport address

import numpy as np

from tmacpy._native.deadline import look_up
from tmacpy.linalg._ordering import minimum_degree

cdef double BLAS_SPEED = 12  # its multiply-adds in the time of one on a sparse column


cdef class Elimination:
    """The symmetric matrix with these entries on and above its diagonal, or on and below.

    If L would have more than `most` entries, they are not counted out, and `cost` is infinite.
    """

    def __init__(self, Py_ssize_t size, rows, columns, values, double most=INFINITY):
        off = rows != columns
        self.diagonal = np.bincount(rows[~off], values[~off], size).astype(np.float64)
        rows, columns = rows[off].astype(np.intp), columns[off].astype(np.intp)
        self.values = np.ascontiguousarray(values[off], np.float64)
        self.arena, self.size, self.count = Arena(), size, len(rows)
        self.places = <int*>self.arena.take(size, sizeof(int))
        self.parents = <int*>self.arena.take(size, sizeof(int))
        self.counts = <int*>self.arena.take(size, sizeof(int))
        self.starts, self.sources = self.arena.indices(size + 2), self.arena.indices(self.count)
        self.columns = <int*>self.arena.take(self.count, sizeof(int))

        order = minimum_degree(size, rows, columns).astype(np.intp)
        cdef const Py_ssize_t* unknowns = <const Py_ssize_t*>address(order)
        cdef Py_ssize_t j
        for j in range(size):
            self.places[unknowns[j]] = j
        self._sort_entries(<Py_ssize_t*>address(rows), <Py_ssize_t*>address(columns))
        self._find_tree(self.counts)
        self._postorder()
        self._sort_entries(<Py_ssize_t*>address(rows), <Py_ssize_t*>address(columns))
        self._find_tree(self.counts)
        if self._count_columns(most):
            self._find_supernodes()
        else:
            self.cost = self.operations = INFINITY

    @property
    def solve_cost(self):
        """As `cost`, of a solve and the passes over vectors around it."""
        return self.nnz + 20.0 * self.size + 1

    cdef int _sort_entries(self, const Py_ssize_t* one, const Py_ssize_t* other) except -1:
        cdef Py_ssize_t j, k, place
        for j in range(self.size + 2):
            self.starts[j] = 0
        for k in range(self.count):
            self.starts[max(self.places[one[k]], self.places[other[k]]) + 2] += 1
        for j in range(self.size):
            self.starts[j + 2] += self.starts[j + 1]
        for k in range(self.count):
            j = max(self.places[one[k]], self.places[other[k]])
            place = self.starts[j + 1]
            self.starts[j + 1] += 1
            self.columns[place] = min(self.places[one[k]], self.places[other[k]])
            self.sources[place] = k
        return 0

    cdef void _find_tree(self, int* ancestors) noexcept:
        """Row j becomes the root of each tree that it has an entry in."""
        cdef Py_ssize_t k
        cdef int i, j, above
        for j in range(self.size):
            self.parents[j] = ancestors[j] = -1
            for k in range(self.starts[j], self.starts[j + 1]):
                i = self.columns[k]
                while 0 <= i < j:
                    above = ancestors[i]
                    ancestors[i] = j
                    if above < 0:
                        self.parents[i] = j
                    i = above

    cdef int _postorder(self) except -1:
        """Makes each subtree a run of columns, which changes no fill. Children keep their order."""
        cdef Arena arena = Arena()
        cdef int* sizes = <int*>arena.take(self.size, sizeof(int))
        cdef int* free_end = <int*>arena.take(self.size, sizeof(int))  # for a node's next child
        cdef int* moved = self.counts
        cdef int j, end = self.size
        cdef int* own_end
        for j in range(self.size):
            sizes[j] = 1
        for j in range(self.size):
            if self.parents[j] >= 0:
                sizes[self.parents[j]] += sizes[j]
        for j in range(self.size - 1, -1, -1):
            own_end = &free_end[self.parents[j]] if self.parents[j] >= 0 else &end
            moved[j] = free_end[j] = own_end[0] - 1
            own_end[0] -= sizes[j]
        for j in range(self.size):
            self.places[j] = moved[self.places[j]]
        return 0

    cdef int _count_columns(self, double most) except -1:
        """Row j of L holds the paths from its entries up the tree. False if they are too many."""
        cdef Arena arena = Arena()
        cdef int* marks = <int*>arena.take(self.size, sizeof(int))
        cdef Py_ssize_t k
        cdef int i, j
        for j in range(self.size):
            if j % 256 == 255:
                look_up()
            marks[j] = j
            self.counts[j] = 0
            for k in range(self.starts[j], self.starts[j + 1]):
                i = self.columns[k]
                while marks[i] != j:
                    marks[i] = j
                    self.counts[i] += 1
                    self.nnz += 1
                    i = self.parents[i]
            if self.nnz > most:
                return False
        for j in range(self.size):
            self.operations += self.counts[j] * (self.counts[j] / 2.0 + 4)
        return True

    cdef int _find_supernodes(self) except -1:
        """A column joins its child's supernode, unless that would store too many zeros."""
        self.supernodes = <Supernode*>self.arena.take(self.size, sizeof(Supernode))
        self.owners = <int*>self.arena.take(self.size, sizeof(int))
        cdef Supernode* node = NULL
        cdef double added, zeros = 0, allowed
        cdef bint joins
        cdef int j
        for j in range(self.size):
            joins = j > 0 and self.parents[j - 1] == j and node.width < WIDEST
            if joins:
                added = node.width * (self.counts[j] + 1.0 - self.counts[j - 1])
                allowed = 0.3 if node.width < 4 else 0.2 if node.width < 16 else 0.08
                allowed *= (node.width + 1) * (self.counts[j] + node.width / 2.0)
                joins = zeros + added <= allowed
            if joins:
                zeros += added
            else:
                node = &self.supernodes[self.supernode_count]
                node[0] = Supernode(0, 0, j, 0, 0)
                self.supernode_count += 1
                zeros = 0
            node.width += 1
            node.height = node.width + self.counts[j]
            self.owners[j] = self.supernode_count - 1
        for j in range(self.supernode_count):
            node = &self.supernodes[j]
            node.values, node.rows = self.stored, self.listed
            self.stored += <Py_ssize_t>node.width * node.height
            self.listed += node.height
            self.tallest = max(self.tallest, node.height)
            self.cost += node.height * (node.height / 2.0 + 8) * (1 + (node.width - 1) / BLAS_SPEED)
        return 0

    cdef int list_rows(self) except -1:
        """As in `_count_columns`, in the tree of the supernodes."""
        if self.rows != NULL:
            return 0
        if self.cost == INFINITY:
            raise MemoryError("the factors are too large")
        cdef Arena arena = Arena()
        cdef int* filled = <int*>arena.take(self.supernode_count, sizeof(int))
        cdef int* rows = <int*>self.arena.take(self.listed, sizeof(int))
        self.targets = self.arena.indices(self.count)
        cdef Supernode* node
        cdef Py_ssize_t k
        cdef int i, j, s
        for s in range(self.supernode_count):
            filled[s] = 0
        for j in range(self.size):
            s = self.owners[j]
            rows[self.supernodes[s].rows + filled[s]] = j
            filled[s] += 1
            for k in range(self.starts[j], self.starts[j + 1]):
                i = self.columns[k]
                s = self.owners[i]
                node = &self.supernodes[s]
                while rows[node.rows + filled[s] - 1] != j:
                    rows[node.rows + filled[s]] = j
                    filled[s] += 1
                    s = self.owners[self.parents[node.first + node.width - 1]]
                    node = &self.supernodes[s]
                node = &self.supernodes[self.owners[i]]
                self.targets[self.sources[k]] = (
                    node.values + <Py_ssize_t>(i - node.first) * node.height
                    + filled[self.owners[i]] - 1
                )
        self.rows = rows
        return 0
