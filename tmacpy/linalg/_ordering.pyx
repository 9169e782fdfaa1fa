"""An order of elimination with little fill: approximate minimum degree.

The graph is kept as a quotient graph. An eliminated node becomes an element, which stands for the
clique of its neighbours, and nodes with equal neighbours merge into one with their total weight.

Amestoy, Davis and Duff (1996), "An approximate minimum degree ordering algorithm".
"""

cimport cython
from libc.stdint cimport int64_t
from libc.stdlib cimport free

from tmacpy._native.memory cimport Arena, address, resized

import numpy as np

from tmacpy._native.deadline import look_up

cdef double SLOW_SEARCH = 3e8  # Σ degree², which takes about two seconds


cdef struct Node:
    int64_t start  # in the pool, of its elements (a variable's only) and then of its variables
    int length, elements
    int weight  # of a variable; 0 once it has been merged or eliminated
    int degree  # a bound, for a variable; an element's weight in all, or 0 once it is absorbed
    int outside  # of an element: its weight outside the newest one
    int step  # the last at which a variable was in the newest element, or `outside` was set
    int previous, next  # among the variables of one degree, or of one hash
    int follower, last_follower  # the variables that were merged into this one


def minimum_degree(Py_ssize_t size, rows, columns):
    """The nodes in their order, for a graph that has each edge (rows[k], columns[k]) once.

    Dense nodes would make the search slow, and come last in any case.
    """
    degrees = np.bincount(rows, minlength=size) + np.bincount(columns, minlength=size)
    is_dense = degrees > most_degree(degrees)
    dense = np.flatnonzero(is_dense)
    if len(dense):
        is_kept = ~(is_dense[rows] | is_dense[columns])
        rows, columns = rows[is_kept], columns[is_kept]
    ends = [np.ascontiguousarray(each, np.int64) for each in (rows, columns)]
    order = QuotientGraph(size, *ends).eliminate_all()
    return np.append(order[~is_dense[order]], dense[np.argsort(degrees[dense], kind="stable")])


cdef double most_degree(degrees) except -1:
    """Of a node that is not dense.

    The search takes about degree² for a node. Where that adds up to seconds, as for the rows of a
    transport problem, such nodes are dense too, if their dense factor costs far less.
    """
    cdef double usual = max(16, 10 * np.sqrt(len(degrees)))
    high = degrees[(degrees > 10 * degrees.sum() / max(len(degrees), 1)) & (degrees <= usual)]
    high = np.sort(high)[::-1].astype(float)
    searches, factors = np.cumsum(high**2), np.arange(1.0, len(high) + 1) ** 3 / 72
    if not len(high) or searches[len(high) - 1] < SLOW_SEARCH:
        return usual
    last = np.argmax(searches - 3 * factors)
    return high[last] - 1 if searches[last] > 3 * factors[last] else usual


@cython.final
cdef class QuotientGraph:
    cdef Arena arena
    cdef Node* nodes
    cdef int* pool
    cdef int64_t used, capacity
    cdef int* by_degree  # the first variable of each degree, or −1
    cdef int* by_hash
    cdef int64_t* marks
    cdef int64_t mark
    cdef int size, left, least, step

    def __cinit__(self, int size, rows, columns):
        self.arena, self.size, self.left = Arena(), size, size
        self.nodes = <Node*>self.arena.take(size, sizeof(Node))
        self.by_degree = <int*>self.arena.take(size + 1, sizeof(int))
        self.by_hash = <int*>self.arena.take(size, sizeof(int))
        self.marks = <int64_t*>self.arena.take(size, sizeof(int64_t))
        cdef const int64_t* one = <const int64_t*>address(rows)
        cdef const int64_t* other = <const int64_t*>address(columns)
        cdef int64_t k, edges = len(rows)
        cdef int i
        self._reserve(2 * edges + size)
        self.by_degree[size] = -1
        for i in range(size):
            self.nodes[i] = Node(0, 0, 0, 1, 0, 0, 0, -1, -1, -1, i)
            self.by_degree[i] = self.by_hash[i] = -1
            self.marks[i] = 0
        for k in range(edges):
            self.nodes[one[k]].degree += 1
            self.nodes[other[k]].degree += 1
        for i in range(size):
            self.nodes[i].start = self.used
            self.used += self.nodes[i].degree
        for k in range(edges):
            self._append(&self.nodes[one[k]], other[k])
            self._append(&self.nodes[other[k]], one[k])
        for i in range(size):
            self.nodes[i].degree = min(self.nodes[i].degree, size)
            self._enlist(i)

    def __dealloc__(self):
        free(self.pool)

    def eliminate_all(self):
        order = np.empty(self.size, np.int64)
        cdef int64_t* place = <int64_t*>address(order)
        cdef int pivot
        with nogil:
            while self.left:
                if self.step % 1024 == 1023:
                    with gil:
                        look_up()
                while self.by_degree[self.least] < 0:
                    self.least += 1
                pivot = self.by_degree[self.least]
                self._eliminate(pivot)
                while pivot >= 0:
                    place[0] = pivot
                    place += 1
                    pivot = self.nodes[pivot].follower
        return order

    cdef int _eliminate(self, int pivot) except -1 nogil:
        cdef Node* element = &self.nodes[pivot]
        cdef Node* node
        cdef int k, count = 0
        self.step += 1
        self._delist(pivot)
        self._form_element(pivot)
        cdef int* members = self.pool + element.start
        for k in range(element.length):
            self._weigh_elements(&self.nodes[members[k]])
        for k in range(element.length):
            self._update(members[k], pivot)
        for k in range(element.length):
            self._merge_twins(members[k])
        self.left -= element.weight
        element.weight = element.degree = 0
        for k in range(element.length):
            if self.nodes[members[k]].weight:
                element.degree += self.nodes[members[k]].weight
                members[count] = members[k]
                count += 1
        element.length = count
        self.used = element.start + count
        for k in range(count):
            node = &self.nodes[members[k]]
            node.degree = min(node.degree + element.degree, self.left) - node.weight
            self._enlist(members[k])
        return 0

    cdef int _form_element(self, int pivot) except -1 nogil:
        """Its variables are the pivot's, and those of the pivot's elements, which it absorbs."""
        cdef Node old = self.nodes[pivot]
        cdef Node* element = &self.nodes[pivot]
        cdef Node* absorbed
        cdef int k
        self._reserve(self.left)
        element.start, element.length, element.step = self.used, 0, self.step
        for k in range(old.elements):
            absorbed = &self.nodes[self.pool[old.start + k]]
            if absorbed.degree:
                self._join(element, self.pool + absorbed.start, absorbed.length)
                absorbed.degree = 0
        self._join(element, self.pool + old.start + old.elements, old.length - old.elements)
        return 0

    cdef void _join(self, Node* element, const int* variables, int count) noexcept nogil:
        cdef int k
        cdef Node* node
        for k in range(count):
            node = &self.nodes[variables[k]]
            if node.weight and node.step != self.step:
                node.step = self.step
                self._delist(variables[k])
                self._append(element, variables[k])

    cdef inline void _weigh_elements(self, const Node* member) noexcept nogil:
        cdef int k
        cdef Node* element
        for k in range(member.elements):
            element = &self.nodes[self.pool[member.start + k]]
            if element.step != self.step:
                element.step = self.step
                element.outside = element.degree
            element.outside -= member.weight

    cdef void _update(self, int variable, int pivot) noexcept nogil:
        """Prunes a member of the new element, and bounds its degree outside that."""
        cdef Node* node = &self.nodes[variable]
        cdef Node* other
        cdef int* near = self.pool + node.start
        cdef int k, elements, count = 0
        cdef int64_t degree = 0
        cdef unsigned int total = 0
        for k in range(node.elements):
            other = &self.nodes[near[k]]
            if other.degree and other.outside > 0:
                degree += other.outside
                total += near[k]
                near[count] = near[k]
                count += 1
            else:  # it lies within the new element
                other.degree = 0
        elements = count
        for k in range(node.elements, node.length):
            other = &self.nodes[near[k]]
            if other.weight and other.step != self.step:
                degree += other.weight
                total += near[k]
                near[count] = near[k]
                count += 1
        if count == 0:  # it makes no fill, and so goes with the pivot
            self._merge(variable, pivot)
            return
        # The pivot, or an element that it absorbed, has left the list, so there is room.
        near[count] = near[elements]
        near[elements] = near[0]
        near[0] = pivot
        node.elements, node.length = elements + 1, count + 1
        node.degree = <int>min(degree, node.degree)
        node.previous = total % <unsigned int>self.size
        node.next = self.by_hash[node.previous]
        self.by_hash[node.previous] = variable

    cdef void _merge_twins(self, int variable) noexcept nogil:
        """Among all variables with this one's hash, which `_update` left in `previous`."""
        if self.nodes[variable].weight == 0:
            return
        cdef int k, other, first = self.by_hash[self.nodes[variable].previous]
        cdef Node* node
        self.by_hash[self.nodes[variable].previous] = -1
        while first >= 0 and self.nodes[first].next >= 0:
            node = &self.nodes[first]
            if node.weight:
                self.mark += 1
                for k in range(node.length):
                    self.marks[self.pool[node.start + k]] = self.mark
                other = node.next
                while other >= 0:
                    if self._is_twin(&self.nodes[other], node):
                        self._merge(other, first)
                    other = self.nodes[other].next
            first = node.next

    cdef inline bint _is_twin(self, const Node* node, const Node* marked) noexcept nogil:
        cdef int k
        if node.weight == 0 or node.length != marked.length or node.elements != marked.elements:
            return False
        for k in range(node.length):
            if self.marks[self.pool[node.start + k]] != self.mark:
                return False
        return True

    cdef inline void _merge(self, int variable, int into) noexcept nogil:
        cdef Node* leader = &self.nodes[into]
        leader.weight += self.nodes[variable].weight
        self.nodes[variable].weight = 0
        self.nodes[leader.last_follower].follower = variable
        leader.last_follower = self.nodes[variable].last_follower

    cdef inline void _enlist(self, int variable) noexcept nogil:
        cdef Node* node = &self.nodes[variable]
        node.previous, node.next = -1, self.by_degree[node.degree]
        if node.next >= 0:
            self.nodes[node.next].previous = variable
        self.by_degree[node.degree] = variable
        self.least = min(self.least, node.degree)

    cdef inline void _delist(self, int variable) noexcept nogil:
        cdef Node* node = &self.nodes[variable]
        if node.next >= 0:
            self.nodes[node.next].previous = node.previous
        if node.previous >= 0:
            self.nodes[node.previous].next = node.next
        else:
            self.by_degree[node.degree] = node.next

    cdef inline void _append(self, Node* node, int neighbour) noexcept nogil:
        self.pool[node.start + node.length] = neighbour
        node.length += 1

    cdef int _reserve(self, int64_t more) except -1 nogil:
        if self.used + more > self.capacity:
            self.capacity = 2 * self.used + more + 1
            self.pool = <int*>resized(self.pool, self.capacity * sizeof(int))
        return 0
