# The default affinity: the log-odds that one target made both the track that ends at one row and the track that
# starts at another. `mttrack.linking.evidence` prepares every array and documents its meaning.

cdef enum:
    COVER_SAMPLES = 5


cdef struct Memory:
    # What a track knows of itself at one row, looking either backwards or forwards.
    State state
    float views, look_norm
    int label, votes


cdef class Judge:
    cdef const int64_t[::1] tick
    cdef const double[:, ::1] box
    cdef const double[::1] rarity, start_cost, end_cost, worth, gap_cost
    cdef const float[:, :, ::1] steps
    cdef const float[:, ::1] value, noise, reach, look
    cdef const float[::1] size, speed2, view, fade
    cdef const int[::1] label
    cdef const unsigned char[::1] solid
    cdef double freedom, temper, open_cost, shelter, class_cost
    cdef double look_same, look_other, look_slope, look_half, look_limit
    cdef int64_t rows, longest
    cdef int dims
    cdef Memory* past
    cdef Memory* future
    cdef float[:, ::1] past_look, future_look

    def __init__(self, evidence):
        self.tick, self.value, self.noise, self.size = evidence.tick, evidence.value, evidence.noise, evidence.size
        self.box, self.solid, self.label = evidence.box, evidence.solid.view(np.uint8), evidence.label
        self.rarity, self.worth = evidence.rarity, evidence.worth
        self.start_cost, self.end_cost = evidence.start_cost, evidence.end_cost
        self.look, self.view = evidence.look, evidence.view
        law = evidence.law
        self.steps, self.gap_cost, self.speed2 = law.steps, law.gap_cost, law.speed2
        self.reach, self.fade = law.reach, law.fade
        self.freedom, self.temper, self.class_cost = law.freedom, law.temper, law.class_cost
        self.open_cost, self.shelter = law.open_cost, law.shelter
        self.look_same, self.look_other, self.look_slope = law.look_same, law.look_other, law.look_slope
        self.look_half, self.look_limit = law.look_half, law.look_limit
        self.rows, self.longest = self.tick.shape[0], self.gap_cost.shape[0] - 1
        self.dims = self.look.shape[1]
        if self.dims % 8:
            raise ValueError("descriptors must have a multiple of eight dimensions")
        self.past_look = np.empty((self.rows + 1, max(self.dims, 1)), np.float32)
        self.future_look = np.empty((self.rows + 1, max(self.dims, 1)), np.float32)
        self.past = <Memory*> malloc(2 * (self.rows + 1) * sizeof(Memory))
        if self.past == NULL:
            raise MemoryError
        self.future = self.past + self.rows + 1

    def __dealloc__(self):
        free(self.past)

    def remember(self, const int64_t[::1] successor):
        """Filter every track in both directions."""
        cdef int64_t[::1] predecessor = invert(successor)
        cdef int64_t i
        with nogil:
            for i in range(self.rows):
                self.extend(self.past, &self.past_look[0, 0], predecessor[i], i, i)
            self.remember_futures(&successor[0])

    def gains(self, const int64_t[::1] tail, const int64_t[::1] head):
        out = np.empty(tail.shape[0])
        cdef double[::1] gain = out
        cdef int64_t k
        with nogil:
            for k in range(tail.shape[0]):
                gain[k] = self.gain(tail[k], tail[k], head[k], -INFINITY)
        return out

    def covers(self, const int64_t[::1] tail, const int64_t[::1] head):
        out = np.zeros(tail.shape[0])
        cdef double[::1] cover = out
        cdef int64_t k
        with nogil:
            for k in range(tail.shape[0]):
                if self.tick[head[k]] - self.tick[tail[k]] > 1:
                    cover[k] = self.cover(tail[k], head[k])
        return out

    def states(self, const int64_t[::1] rows, bint from_future):
        out = np.empty((rows.shape[0], 5, CHANNELS), np.float32)
        cdef float[:, :, ::1] state = out
        cdef Memory* memory = self.future if from_future else self.past
        cdef int64_t k
        for k in range(rows.shape[0]):
            (<State*> &state[k, 0, 0])[0] = memory[rows[k]].state
        return out

    def candidates(self, const int64_t[::1] tails, const int64_t[::1] heads, int64_t longest, double floor):
        """Every link of at most `longest` frames whose gain passes `floor`. Both lists of rows ascend."""
        cdef int64_t a, b, i, j, first = 0, count = 0
        cdef int64_t[:, ::1] pair = np.empty((2 * tails.shape[0] + 16, 2), np.int64)
        cdef double[::1] gains = np.empty(pair.shape[0])
        cdef double gain
        longest = min(longest, self.longest)
        with nogil:
            for a in range(tails.shape[0]):
                i = tails[a]
                while first < heads.shape[0] and self.tick[heads[first]] <= self.tick[i]:
                    first += 1
                for b in range(first, heads.shape[0]):
                    j = heads[b]
                    if self.tick[j] - self.tick[i] > longest:
                        break
                    if not self.within_reach(i, j):
                        continue
                    gain = self.gain(i, i, j, floor)
                    if gain <= floor:
                        continue
                    if count == pair.shape[0]:
                        with gil:
                            pair, gains = np.concatenate([pair, pair]), np.concatenate([gains, gains])
                    pair[count, 0], pair[count, 1], gains[count] = i, j, gain
                    count += 1
        return np.array(pair[:count, 0]), np.array(pair[:count, 1]), np.array(gains[:count])

    cdef void remember_futures(self, const int64_t* successor) noexcept nogil:
        cdef int64_t i
        for i in range(self.rows - 1, -1, -1):
            self.extend(self.future, &self.future_look[0, 0], successor[i], i, i)

    @cython.final
    cdef void extend(self, Memory* memory, float* looks, int64_t before, int64_t row, int64_t place) noexcept nogil:
        """Store at `place` the memory of a track that goes on from row `before` (or -1) to `row`."""
        cdef Memory* m = memory + place
        cdef float* look = looks + place * self.dims
        cdef int k
        cdef int64_t gap = 0
        cdef float fade = 0, view = self.view[row]
        cdef State ahead
        if before < 0:
            for k in range(CHANNELS):
                m.state.position[k], m.state.velocity[k] = self.value[row, k], 0
                m.state.pp[k], m.state.pv[k] = self.noise[row, k], 0
                m.state.vv[k] = self.speed2[k] * (self.size[row] * self.size[row])
            m.label, m.votes, m.views = self.label[row], 1, view
            for k in range(self.dims):
                look[k] = view * self.look[row, k]
        else:
            gap = min(abs(self.tick[row] - self.tick[before]), self.longest)
            ahead = predict(&memory[before].state, <Step*> &self.steps[gap, 0, 0], self.size[row] * self.size[before])
            m.state = observe(&ahead, &self.value[row, 0], &self.noise[row, 0], self.freedom)
            # A running majority vote on the class.
            m.label = memory[before].label if memory[before].votes > 0 else self.label[row]
            m.votes = memory[before].votes + (1 if m.label == self.label[row] else -1)
            fade = self.fade[gap]
            m.views = fade * memory[before].views + view
            for k in range(self.dims):
                look[k] = fade * looks[before * self.dims + k] + view * self.look[row, k]
        m.look_norm = sqrt(dot(look, look, self.dims))

    @cython.final
    cdef inline bint within_reach(self, int64_t tail, int64_t head) noexcept nogil:
        cdef int64_t gap = self.tick[head] - self.tick[tail]
        if gap > self.longest:
            return False
        cdef float size = self.size[tail] + self.size[head]
        cdef int k
        for k in range(CHANNELS):
            if fabsf(self.value[tail, k] - self.value[head, k]) > self.reach[gap, k] * size:
                return False
        return True

    @cython.final
    cdef double gain(self, int64_t place, int64_t tail, int64_t head, double floor) noexcept nogil:
        """The gain of linking `tail`, whose memory is at `place`, to `head`. One under `floor` is only a bound."""
        cdef int64_t gap = min(self.tick[head] - self.tick[tail], self.longest)
        cdef Memory* past = self.past + place
        cdef Memory* future = self.future + head
        cdef State ahead = predict(&past.state, <Step*> &self.steps[gap, 0, 0], self.size[tail] * self.size[head])
        cdef double gain = self.temper * (
            agreement(&ahead, &future.state, &self.speed2[0], self.size[head] * self.size[head], self.freedom)
            + (self.rarity[tail] + self.rarity[head]) / 2
        )
        gain += self.end_cost[tail] + self.start_cost[head] - self.gap_cost[gap]
        if past.label != future.label:
            gain -= self.class_cost * min(min(past.votes, future.votes), 10) / 10
        if past.look_norm > 0 and future.look_norm > 0:
            gain += self.look_gain(place, head)
        if gap > 1 and gain > floor:
            gain -= self.open_cost * log(1 + (gap - 1) * (1 - self.shelter * self.cover(tail, head)))
        return gain

    @cython.final
    cdef inline double look_gain(self, int64_t place, int64_t head) noexcept nogil:
        cdef Memory* past = self.past + place
        cdef Memory* future = self.future + head
        cdef double cosine = dot(&self.past_look[place, 0], &self.future_look[head, 0], self.dims)
        cosine /= past.look_norm * future.look_norm
        # The fewer the views, the less alike even one target's two sides are.
        cdef double lead = (self.look_same - self.look_other) * sqrt(
            past.views * future.views / ((past.views + self.look_half) * (future.views + self.look_half))
        )
        cdef double gain = self.look_slope * lead * (cosine - self.look_other - lead / 2)
        return gain / (1 + fabs(gain) / self.look_limit)

    @cython.final
    cdef double cover(self, int64_t tail, int64_t head) noexcept nogil:
        """The share of the gap in which another detection hides the target, on a straight path between the rows."""
        cdef int64_t gap = self.tick[head] - self.tick[tail], samples = min(gap - 1, COVER_SAMPLES)
        cdef int64_t sample, tick, j = tail, high, middle
        cdef double total = 0, most, share, width, height
        cdef double box[4]
        cdef int k
        for sample in range(samples):
            tick = self.tick[tail] + 1 + (2 * sample + 1) * (gap - 1) // (2 * samples)
            share = <double> (tick - self.tick[tail]) / gap
            for k in range(4):
                box[k] = (1 - share) * self.box[tail, k] + share * self.box[head, k]
            high = head
            while j < high:
                middle = (j + high) >> 1
                if self.tick[middle] < tick:
                    j = middle + 1
                else:
                    high = middle
            most = 0
            while self.tick[j] == tick:
                width = min(box[0] + box[2], self.box[j, 0] + self.box[j, 2]) - max(box[0], self.box[j, 0])
                if width > 0 and self.solid[j]:
                    height = min(box[1] + box[3], self.box[j, 1] + self.box[j, 3]) - max(box[1], self.box[j, 1])
                    most = max(most, width * height)
                j += 1
            total += min(1.0, 2 * most / (box[2] * box[3]))
        return total / samples


cdef inline float dot(const float* a, const float* b, int dims) noexcept nogil:
    # Eight running sums let the compiler vectorise without reordering any addition.
    cdef float lane[8]
    cdef int block, k
    if dims == 0:
        return 0
    for k in range(8):
        lane[k] = 0
    for block in range(dims // 8):
        for k in range(8):
            lane[k] += a[8 * block + k] * b[8 * block + k]
    return (lane[0] + lane[4]) + (lane[1] + lane[5]) + (lane[2] + lane[6]) + (lane[3] + lane[7])


cdef int64_t[::1] invert(const int64_t[::1] successor):
    cdef int64_t[::1] predecessor = np.full(successor.shape[0], -1, np.int64)
    cdef int64_t i
    for i in range(successor.shape[0]):
        if successor[i] >= 0:
            predecessor[successor[i]] = i
    return predecessor
