"""The base class of drivers."""


cdef class Driver:
    def __cinit__(self, Agents agents not None, Team team not None):
        self.agents, self.team = agents, team

    cdef double run(self, int64_t epochs) except? -1 nogil:
        """Runs that many epochs, or until the team is asked to stop. Returns the movement."""
        self.agents.begin(epochs)
        self.drive()
        return self.agents.end()

    cdef void drive(self) noexcept nogil:
        """Has the agents draw, work and commit until none has anything left."""
