"""The `models` of a path, for a penalty with groups.

Both take the sweeps of `group_update` and, where those are slow, the steps of `group_cg`.
"""

from libc.math cimport INFINITY, log

from tmacpy._native.memory cimport Arena, fill
from tmacpy.linalg.interface cimport indices_of
from tmacpy.operators._smooth.quadratic_model cimport QuadraticModel
from tmacpy.schemes._composite.group_cg cimport GroupCG
from tmacpy.schemes._composite.group_update cimport GroupUpdate
from tmacpy.schemes._composite.working_groups cimport WorkingGroups
from tmacpy.schemes._path.held_quadratic cimport HeldQuadratic
from tmacpy.schemes._path.models cimport ColumnModel, GramModel
from tmacpy.schemes._path.working_group_penalty cimport WorkingGroupPenalty
from tmacpy.schemes.interface cimport Proposal, Workspace, step_for

from tmacpy.schemes._path.held_quadratic import HeldGroupCG

cdef int MOST_SWEEPS = 100, MOST_RUNS = 10
cdef double LEAST_RUN = 4  # the sweeps that conjugate gradients cost at least


cdef class GroupDescent:
    """Minimizes a quadratic model plus the penalty, on one thread."""

    cdef WorkingGroupPenalty penalty
    cdef WorkingGroups groups
    cdef QuadraticModel model
    cdef GroupUpdate update
    cdef GroupCG conjugate_gradients
    cdef Arena arena
    cdef Workspace work  # its cache has the image of the step
    cdef double rate  # the part of its movement that a sweep lately kept
    cdef double run_cost  # the steps of the latest conjugate gradients; each costs about a sweep

    def __init__(self, QuadraticModel model, WorkingGroupPenalty penalty, kind):
        self.model, self.penalty, self.arena = model, penalty, Arena()
        self.groups, self.update = WorkingGroups(penalty.groups), GroupUpdate(model, penalty)
        self.update.use(self.groups, model.loss)
        self.conjugate_gradients = kind(model, penalty, model.team, self.groups)

    cdef int minimize(self, Py_ssize_t count, double* x, double target) except -1 nogil:
        """Until a sweep moves at most `target`. Returns the number of passes over the model."""
        cdef double movement, needed, last = INFINITY
        cdef Py_ssize_t before
        cdef int sweeps = 0, runs = 0
        self._open(count, x)
        while sweeps < MOST_SWEEPS and not self.model.team.stopping():
            movement = self._sweep()
            sweeps += 1
            if last < INFINITY:
                self.rate = min(movement / last, 0.999)
            if not target < movement < INFINITY or runs == MOST_RUNS:
                break
            last = movement
            needed = log(max(target / movement, 1e-30)) / log(max(self.rate, 1e-3))
            if needed > max(min(self.run_cost, <double>(MOST_SWEEPS - sweeps)), LEAST_RUN):
                before = self.conjugate_gradients.iterations
                self.conjugate_gradients.run(x, self.work.cache.product, target)
                self.run_cost = self.conjugate_gradients.iterations - before
                runs, last = runs + 1, INFINITY
        return sweeps + 2 * self.conjugate_gradients.iterations

    cdef int _open(self, Py_ssize_t count, double* x) except -1 nogil:
        cdef Py_ssize_t k
        self.penalty.show(self.groups)
        self.arena.rewind()
        self.update.x, self.update.steps = x, self.arena.doubles(count)
        for k in range(count):
            self.update.steps[k] = step_for(self.model.squared_norms[k])
        self.work.cache.product = self.work.cache.slope = self.arena.doubles(self.model.image_size)
        fill(self.work.cache.product, self.model.image_size, 0)
        self.work.proposals = <Proposal*>self.arena.take(count, sizeof(Proposal))
        self.work.scratch, self.work.relaxation = self.arena.doubles(self.update.scratch_size), 1
        self.conjugate_gradients.iterations = 0
        return 0

    cdef double _sweep(self) noexcept nogil:
        cdef Py_ssize_t k, count = self.groups.chosen.count
        self.work.movement = self.work.count = 0
        self.update.propose(&self.work, indices_of(NULL, count), 0, count)
        for k in range(self.work.count):
            self.update.x[self.work.proposals[k].index] = self.work.proposals[k].value
        return self.work.movement


cdef class GroupColumnModel(ColumnModel):
    cdef GroupDescent group_descent

    def __init__(self, rows, penalty):
        super().__init__(rows, penalty)
        self.group_descent = GroupDescent(self.quadratic, penalty, GroupCG)

    cdef double _minimize(self, double target) except? -1 nogil:
        self.passes += self.group_descent.minimize(self.size, self.x, target)
        cdef const double* image = self.group_descent.work.cache.product
        return self.quadratic.coupling(image, image)


cdef class GroupGramModel(GramModel):
    cdef HeldQuadratic quadratic
    cdef GroupDescent group_descent

    def __init__(self, rows, penalty, whole):
        super().__init__(rows, penalty, whole)
        self.quadratic = HeldQuadratic(self.rows.loss, self.rows.team)
        self.group_descent = GroupDescent(self.quadratic, penalty, HeldGroupCG)

    cdef int _minimize(
        self, Py_ssize_t count, double* x, double* gradient, double target
    ) except -1 nogil:
        self.quadratic.hold(self.descent.H, self.descent.stride, count, gradient)
        self.group_descent.minimize(count, x, target)
        self.quadratic.columns.simd.dense_axpy(
            count, 1, self.group_descent.work.cache.product, gradient
        )
        return 0
