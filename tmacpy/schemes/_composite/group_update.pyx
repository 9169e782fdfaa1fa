"""The proximal step in a group G of coordinates, on a quadratic model with the Hessian H:

    x_G ← argmin ∇_G qᵀΔ + c Σ L_j Δ_j² / 2 + g_G(x_G + Δ),    L_j = H_jj.

c is 1 for orthogonal columns, and at most their number. Each group learns its own: while a step
moves the coordinates in turn, their partial derivatives give ΔᵀH Δ. If that is well over
c Σ L_j Δ_j², the step is taken back, and c rises to fit.
"""

from tmacpy._native.memory cimport fill
from tmacpy._native.primitives cimport atomic_load
from tmacpy.linalg.interface cimport Indices, column_cost, index_at
from tmacpy.operators._proximable.bounded_net cimport clipped
from tmacpy.operators._proximable.group_net cimport solve_group
from tmacpy.operators.interface cimport Loss
from tmacpy.schemes.interface cimport propose_value

cdef double TOLERATED = 1.25  # of ΔᵀH Δ over c Σ L_j Δ_j²; any step under 2 descends


cdef class GroupUpdate(ProxGradientUpdate):
    """Its coordinates are the places of the working groups. x and the steps go by their members."""

    def use(self, WorkingGroups groups not None, Loss loss not None):
        cdef Indices group
        cdef Py_ssize_t g, k, output
        self.groups, self.arena = groups, Arena()
        self.scratch_size = groups.penalty.largest * (sizeof(Member) + sizeof(Move)) // 8
        self.stiffness = self.arena.doubles(groups.penalty.count)
        self.ceilings = self.arena.doubles(groups.penalty.count)
        cdef double* counts = self.arena.doubles(loss._width)
        for g in range(groups.penalty.count):
            group = groups.penalty.group(g)
            self.stiffness[g] = self.ceilings[g] = 1
            fill(counts, loss._width, 0)
            for k in range(group.count):  # outputs share no rows, but classes double the bound
                output = group.items[k] % loss._width
                counts[output] += 2 if loss._is_coupled and group.count > 1 else 1
                self.ceilings[g] = max(self.ceilings[g], counts[output])

    cdef Py_ssize_t cost(self, Py_ssize_t g) noexcept nogil:
        cdef Py_ssize_t k, total = 0
        for k in range(self.groups.starts[g], self.groups.starts[g + 1]):
            total += column_cost(&self.smooth.columns, k)
        return total

    cdef double importance(self, Py_ssize_t g) noexcept nogil:
        cdef double total = 0
        cdef Py_ssize_t k
        for k in range(self.groups.starts[g], self.groups.starts[g + 1]):
            total += self.smooth.lipschitz_at(k)
        return total

    cdef double urgency(
        self, Workspace* work, Indices coordinates, Py_ssize_t begin, Py_ssize_t end
    ) noexcept nogil:
        cdef Member* members = <Member*>work.scratch
        cdef Move* moves = <Move*>(members + self.groups.penalty.largest)
        cdef double total = 0
        cdef Py_ssize_t k
        for k in range(begin, end):
            self._read(work, index_at(coordinates, k), moves)
            total += self._solve(index_at(coordinates, k), 1, moves, members)
        return total

    cdef void propose(
        self, Workspace* work, Indices coordinates, Py_ssize_t begin, Py_ssize_t end
    ) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(begin, end):
            self._step(work, index_at(coordinates, k))

    cdef void _step(self, Workspace* work, Py_ssize_t g) noexcept nogil:
        cdef Member* members = <Member*>work.scratch
        cdef Move* moves = <Move*>(members + self.groups.penalty.largest)
        cdef Py_ssize_t k, first = self.groups.starts[g], count = self.groups.starts[g + 1] - first
        cdef Py_ssize_t name = index_at(self.groups.chosen, g)
        cdef double stiffness = self.stiffness[name], ceiling = self.ceilings[name]
        cdef double movement, needed, value
        self._read(work, g, moves)
        while True:
            if not (movement := self._solve(g, stiffness, moves, members)) > 0:
                return
            if work.relaxation != 1:
                for k in range(count):
                    value = moves[k].old + work.relaxation * (members[k].value - moves[k].old)
                    members[k].value = clipped(&members[k].term, value)
            needed = self._move(work, g, moves, members, TOLERATED * stiffness < ceiling)
            needed = min(needed, ceiling)
            if not needed > TOLERATED * stiffness:
                break
            for k in range(count):
                self.smooth.move(&work.cache, first + k, moves[k].old - members[k].value)
            stiffness = self.stiffness[name] = needed
        work.movement += movement
        for k in range(count):
            if members[k].value != moves[k].old:
                propose_value(work, first + k, members[k].value)

    cdef void _read(self, Workspace* work, Py_ssize_t g, Move* moves) noexcept nogil:
        cdef Py_ssize_t k, first = self.groups.starts[g]
        for k in range(first, self.groups.starts[g + 1]):
            moves[k - first] = Move(atomic_load(&self.x[k]), self.smooth.partial(&work.cache, k))

    cdef double _solve(
        self, Py_ssize_t g, double stiffness, const Move* moves, Member* members
    ) noexcept nogil:
        """Leaves the new values in the members, and returns the movement c Σ L_j Δ_j²."""
        cdef Py_ssize_t k, first = self.groups.starts[g], count = self.groups.starts[g + 1] - first
        cdef double movement = 0
        self.groups.penalty.describe(index_at(self.groups.chosen, g), self.groups.factor, members)
        for k in range(count):
            members[k].metric = stiffness / self.steps[first + k]
            members[k].pull = members[k].metric * moves[k].old - moves[k].gradient
        solve_group(members, count, self.groups.radius(g))
        for k in range(count):
            movement += members[k].metric * (members[k].value - moves[k].old) ** 2
        return movement

    cdef double _move(
        self, Workspace* work, Py_ssize_t g, const Move* moves, const Member* members, bint measures
    ) noexcept nogil:
        """Updates the cache. Returns ΔᵀH Δ / Σ L_j Δ_j² if it `measures`, and else 0."""
        cdef Py_ssize_t k, first = self.groups.starts[g]
        cdef double change, gradient, diagonal = 0, crossed = 0
        for k in range(self.groups.starts[g + 1] - first):
            if (change := members[k].value - moves[k].old) == 0:
                continue
            if measures and diagonal > 0:
                gradient = self.smooth.partial(&work.cache, first + k)
                crossed += change * (gradient - moves[k].gradient)
            diagonal += change * change / self.steps[first + k]
            self.smooth.move(&work.cache, first + k, change)
        return 1 + 2 * crossed / diagonal if measures and diagonal > 0 else 0
