# Terms of the objective that belong to no single link: a bond adds its weight if its two rows are on one track.
# At any cut between them, that depends on one link alone, from the past of one row to the future of the other.

@cython.final
cdef class OpenBonds:
    """The bonds that span the present cut, each followed to the last row before it and to the first row after it."""

    cdef const int64_t[::1] tail, head  # the tails ascend
    cdef const double[::1] weight
    cdef int64_t[::1] last, first, spanning
    cdef int64_t[::1] leaving, following  # a list of the bonds for each last row: its first, and each one's next
    cdef unsigned char[::1] bound  # the rows that a bond names
    cdef int64_t opened, count

    def __init__(self, bonds, int64_t rows):
        self.tail, self.head, self.weight = bonds.tail, bonds.head, bonds.gain
        self.last, self.first, self.spanning, self.following = np.empty((4, len(bonds)), np.int64)
        self.leaving = np.full(rows, -1, np.int64)
        bound = np.zeros(rows, np.uint8)
        bound[bonds.tail] = bound[bonds.head] = 1
        self.bound = bound

    cdef void move_to(self, int64_t start, const int64_t* successor, const int64_t* predecessor) noexcept nogil:
        """Put the cut just before row `start`."""
        cdef int64_t k, bond, kept = 0
        for k in range(self.count):
            self.leaving[self.last[self.spanning[k]]] = -1
        while self.opened < self.tail.shape[0] and self.tail[self.opened] < start:
            bond = self.spanning[self.count] = self.opened
            self.last[bond], self.first[bond] = self.tail[bond], self.head[bond]
            while predecessor[self.first[bond]] >= start:
                self.first[bond] = predecessor[self.first[bond]]
            self.opened += 1
            self.count += 1
        for k in range(self.count):
            bond = self.spanning[k]
            if self.head[bond] < start:
                continue
            while 0 <= successor[self.last[bond]] < start:
                self.last[bond] = successor[self.last[bond]]
            while self.first[bond] < start:
                self.first[bond] = successor[self.first[bond]]
            self.following[bond], self.leaving[self.last[bond]] = self.leaving[self.last[bond]], bond
            self.spanning[kept] = bond
            kept += 1
        self.count = kept
