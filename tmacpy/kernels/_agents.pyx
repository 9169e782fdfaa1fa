"""The steps of an agent: draw blocks, work on a copy of the cache, commit.

A driver decides which thread takes which step, and when.
"""

from tmacpy._native.memory cimport copy
from tmacpy._native.primitives cimport random_stream
from tmacpy.operators.interface cimport weight_of
from tmacpy.schemes.interface cimport Proposal

# A batch's work, in lengths of the cache. An exchange costs a few such lengths.
cdef Py_ssize_t BATCH_LENGTHS = 64


cdef class Agents:
    """With `adaptive`, the scheme says how much of each batch to commit, from how far others
    have moved the same way. Otherwise it is 1 / count, which is safe by convexity.
    """

    def __cinit__(
        self, Update update not None, Schedule schedule not None, Sharing sharing not None,
        bint adaptive,
    ):
        self.update, self.schedule, self.sharing = update, schedule, sharing
        self.adaptive = adaptive
        self.largest_share = 1
        self.arena = Arena()

    cdef int take_on(self, Indices coordinates, int most, bint thrifty) except -1 nogil:
        """Sets up to `most` agents to work; if `thrifty`, only as many as pay for exchanges."""
        cdef Py_ssize_t size = self.update.cache_size
        cdef Agent* agent
        cdef int rank
        self.schedule.divide(self.update, coordinates)
        cdef Py_ssize_t total = self.schedule.work_before[self.schedule.n_blocks]
        self.count = <int>max(1, min(
            <Py_ssize_t>most, self.schedule.n_blocks,
            total // (8 * size + 20_000) if thrifty else most,
        ))
        self.schedule.assign(
            self.count,
            min(BATCH_LENGTHS * size + 2000, total // (2 * self.count)) if self.count > 1 else 0,
        )

        self.arena.rewind()
        self.agents = <Agent*>self.arena.take(self.count, sizeof(Agent))
        for rank in range(self.count):
            agent = &self.agents[rank]
            agent.batch.blocks = self.arena.indices(self.schedule.n_blocks)
            agent.work.proposals = <Proposal*>self.arena.take(coordinates.count, sizeof(Proposal))
            agent.work.cache = self.update.cache
            if self.count > 1:
                agent.snapshot, agent.latest = self.arena.doubles(size), self.arena.doubles(size)
                agent.work.cache.product = agent.work.cache.slope = self.arena.doubles(size)
                if self.update.cache.slope != self.update.cache.product:
                    agent.work.cache.slope = self.arena.doubles(size)
        return 0

    cdef int begin(self, int64_t epochs) except -1 nogil:
        cdef Agent* agent
        cdef int rank
        self.schedule.issue(epochs)
        self.sharing.open(self.update.cache.product, self.update.cache_size, self.count)
        for rank in range(self.count):
            agent = &self.agents[rank]
            agent.movement = agent.batch.count = agent.batch.queues_emptied = 0
            agent.batch.generator = random_stream(
                random_stream(self.schedule.seed, self.schedule.first_epoch), rank
            )
        return 0

    cdef bint draw(self, int rank) noexcept nogil:
        """Whether the agent has anything left to do."""
        self.schedule.fill(&self.agents[rank].batch, rank)
        return self.agents[rank].batch.count > 0

    cdef void work(self, int rank) noexcept nogil:
        """Writes nothing that is shared. A lone agent needs no copy of the cache."""
        cdef Agent* agent = &self.agents[rank]
        cdef const Py_ssize_t* starts = self.schedule.starts
        cdef Py_ssize_t block, k
        agent.work.movement = agent.work.count = 0
        if self.count > 1 and agent.batch.count > 0:
            self.sharing.read(agent.snapshot)
            copy(agent.work.cache.product, agent.snapshot, self.update.cache_size)
            self.update.derive(&agent.work.cache)
        for k in range(agent.batch.count):
            block = agent.batch.blocks[k]
            self.update.propose(
                &agent.work, self.schedule.coordinates, starts[block], starts[block + 1]
            )

    cdef void commit(self, int rank) noexcept nogil:
        """x and the shared cache get the same share of the batch, so they always agree."""
        cdef Agent* agent = &self.agents[rank]
        cdef double share = self._merge(rank) if self.count > 1 and agent.work.count > 0 else 1
        cdef double* x = self.update.x
        cdef Proposal proposal
        cdef Py_ssize_t k
        for k in range(agent.work.count if share > 0 else 0):
            proposal = agent.work.proposals[k]
            if share < 1:
                proposal.value = x[proposal.index] + share * (proposal.value - x[proposal.index])
            x[proposal.index] = proposal.value
        agent.movement += agent.work.movement
        self.schedule.release(&agent.batch)

    cdef double end(self) noexcept nogil:
        """Leaves the update's cache current, and returns the movement of all agents."""
        cdef double movement = 0
        cdef int rank
        if self.count > 1:
            self.sharing.close()
            self.update.derive(&self.update.cache)
        for rank in range(self.count):
            movement += self.agents[rank].movement
        return movement

    cdef double _merge(self, int rank) noexcept nogil:
        cdef Agent* agent = &self.agents[rank]
        cdef double* change = agent.work.cache.product
        cdef const double* metric = self.update.metric
        cdef double weighted, own = 0, overlap = 0, share = 1.0 / self.count
        cdef Py_ssize_t i
        self.sharing.read(agent.latest)
        for i in range(self.update.cache_size):
            change[i] -= agent.snapshot[i]
            weighted = weight_of(metric, i) * change[i]
            own += weighted * change[i]
            overlap += weighted * (agent.latest[i] - agent.snapshot[i])
        if self.adaptive:
            share = min(
                self.update.share(agent.work.movement, own, overlap), max(share, self.largest_share)
            )
        if share > 0:
            self.sharing.add(rank, share, change)
        return share
