# The default affinity: the log-odds that one target made both the track that ends at one row and the track that
# starts at another. `mttrack.linking.evidence` prepares every array and documents its meaning.

cdef enum:
    COVER_SAMPLES = 3
    FEW_ROWS = 12  # in a frame: quicker to try all than to search
    CROWD = 120  # rows in a frame, from which the pairs within reach are too many to weigh them all
    CROWD_GATE = 4  # deviations off a track's course, beyond one height, within which they still are


cdef struct Span:
    int64_t start, stop


cdef struct Memory:
    # What a track knows of itself at one row, looking either backwards or forwards.
    State state
    float views, look_norm
    int label, votes


cdef class Judge:
    # A shelf is a frame that has detections: `shelf` is each row's, and `bounds` gives each shelf's rows.
    cdef const int64_t[::1] tick, shelf, bounds
    cdef const double[::1] rarity, start_cost, end_cost, worth, gap_cost
    cdef const float[:, :, ::1] steps
    cdef const float[:, ::1] value, noise, reach, look
    cdef const float[::1] size, largest, speed2, view, fade
    cdef const int[::1] label
    cdef const unsigned char[::1] solid
    cdef double freedom, temper, open_cost, shelter, class_cost
    cdef double look_same, look_other, look_slope, look_half, look_limit
    cdef int64_t rows, longest, stride, extension
    cdef int dims
    cdef Memory* past
    cdef Memory* future
    cdef float[:, ::1] past_look, future_look

    def __init__(self, evidence):
        self.tick, self.value, self.noise, self.size = evidence.tick, evidence.value, evidence.noise, evidence.size
        self.bounds, self.shelf, self.largest = evidence.shelves()
        self.solid, self.label = evidence.solid.view(np.uint8), evidence.label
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
        self.stride, self.extension, self.dims = law.stride, law.extension, self.look.shape[1]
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
                cover[k] = self.cover(tail[k], head[k])
        return out

    def states(self, const int64_t[::1] rows, bint from_future):
        out = np.empty((rows.shape[0], 6, CHANNELS), np.float32)
        cdef float[:, :, ::1] state = out
        cdef Memory* memory = self.future if from_future else self.past
        cdef int64_t k
        for k in range(rows.shape[0]):
            (<State*> &state[k, 0, 0])[0] = memory[rows[k]].state
        return out

    def candidates(self, const int64_t[::1] tails, const int64_t[::1] heads, int64_t longest, double floor):
        """Every link of at most `longest` frames whose gain passes `floor`. Both lists of rows ascend."""
        cdef int64_t a, b, i, j, shelf, count = 0
        cdef int64_t[:, ::1] pair = np.empty((2 * tails.shape[0] + 16, 2), np.int64)
        cdef double[::1] gains = np.empty(pair.shape[0])
        cdef int64_t[::1] first_head = np.searchsorted(heads, np.arange(self.rows + 1))
        cdef Span near
        cdef double gain
        longest = min(longest, self.longest)
        with nogil:
            for a in range(tails.shape[0]):
                i = tails[a]
                b = first_head[self.bounds[self.shelf[i] + 1]]
                while b < heads.shape[0] and self.tick[heads[b]] - self.tick[i] <= longest:
                    shelf = self.shelf[heads[b]]
                    near = self.near(i, shelf)
                    for b in range(first_head[near.start], first_head[near.stop]):
                        j = heads[b]
                        gain = self.gain(i, i, j, floor) if self.within_reach(i, j) else -INFINITY
                        if gain <= floor:
                            continue
                        if count == pair.shape[0]:
                            with gil:
                                pair, gains = np.concatenate([pair, pair]), np.concatenate([gains, gains])
                        pair[count, 0], pair[count, 1], gains[count] = i, j, gain
                        count += 1
                    b = first_head[self.bounds[shelf + 1]]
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
                m.state.pp[k], m.state.pv[k], m.state.unrest[k] = self.noise[row, k], 0, 1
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
    cdef inline Span around(self, int64_t shelf, float x, float radius) noexcept nogil:
        """A span of one frame's rows that holds all those centred within `radius` of `x`."""
        cdef Span span = Span(self.bounds[shelf], self.bounds[shelf + 1])
        if span.stop - span.start > FEW_ROWS:
            span.start = self.first_beyond(span, x - radius)
            span.stop = self.first_beyond(span, x + radius)
        return span

    @cython.final
    cdef inline int64_t first_beyond(self, Span span, float x) noexcept nogil:
        cdef int64_t half, length = span.stop - span.start
        while length > 1:
            half = length >> 1
            span.start += half * (self.value[span.start + half - 1, 0] < x)
            length -= half
        return span.start + (length == 1 and self.value[span.start, 0] < x)

    @cython.final
    cdef inline Span near(self, int64_t row, int64_t shelf) noexcept nogil:
        """A span of one frame's rows that holds all those within reach of `row`."""
        cdef int64_t gap = min(abs(self.tick[self.bounds[shelf]] - self.tick[row]), self.longest)
        return self.around(shelf, self.value[row, 0], self.reach[gap, 0] * (self.size[row] + self.largest[shelf]))

    @cython.final
    cdef inline bint within_reach(self, int64_t tail, int64_t head) noexcept nogil:
        cdef int64_t gap = self.tick[head] - self.tick[tail]
        cdef int k, beyond = gap > self.longest
        cdef const float* reach = &self.reach[min(gap, self.longest), 0]
        cdef const float* a = &self.value[tail, 0]
        cdef const float* b = &self.value[head, 0]
        cdef float size = self.size[tail] + self.size[head]
        for k in range(CHANNELS):
            beyond |= fabsf(a[k] - b[k]) > reach[k] * size
        return not beyond

    @cython.final
    cdef double gain(self, int64_t place, int64_t tail, int64_t head, double floor) noexcept nogil:
        """The gain of linking `tail`, whose memory is at `place`, to `head`. One under `floor` is only a bound."""
        cdef int64_t gap = min(self.tick[head] - self.tick[tail], self.longest)
        cdef Memory* past = self.past + place
        cdef Memory* future = self.future + head
        cdef State ahead = predict(&past.state, <Step*> &self.steps[gap, 0, 0], self.size[tail] * self.size[head])
        if gap > self.stride and floor > -INFINITY and self.lost_in_crowd(&ahead, head):
            return -INFINITY
        cdef double gain = self.temper * (
            agreement(&ahead, &future.state, &self.speed2[0], self.size[head] * self.size[head], self.freedom)
            + (self.rarity[tail] + self.rarity[head]) / 2
        )
        gain += self.end_cost[tail] + self.start_cost[head] - self.gap_cost[gap]
        if past.label != future.label:
            gain -= self.class_cost * min(min(past.votes, future.votes), 10) / 10
        if past.look_norm > 0 and future.look_norm > 0:
            gain += self.look_gain(place, head)
        if gap > self.stride and gain > floor:
            gain -= self.open_cost * logf(1 + (<float> gap / self.stride - 1) * (1 - self.shelter * self.cover(tail, head)))
        return gain

    @cython.final
    cdef inline bint lost_in_crowd(self, const State* ahead, int64_t head) noexcept nogil:
        """Whether `head` is one of a crowd, and far from where a track is expected."""
        cdef int64_t shelf = self.shelf[head]
        if self.bounds[shelf + 1] - self.bounds[shelf] < CROWD:
            return False
        cdef float across = ahead.position[0] - self.value[head, 0], down = ahead.position[1] - self.value[head, 1]
        return across * across + down * down > leeway2(ahead, self.size[head])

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
    cdef float cover(self, int64_t tail, int64_t head) noexcept nogil:
        """The share of the gap in which another detection hides the target, on a straight path between the rows."""
        cdef int64_t between = self.shelf[head] - self.shelf[tail] - 1, samples = min(between, COVER_SAMPLES)
        cdef int64_t sample, shelf, j, gap = self.tick[head] - self.tick[tail]
        cdef float total = 0, most, share, across, down
        cdef const float* other
        cdef Lanes box  # as the channels have it: x, bottom, top, width
        cdef Span span
        cdef int k
        if samples <= 0:
            return 0
        for sample in range(samples):
            shelf = self.shelf[tail] + 1 + <int64_t> ((sample + 0.5) * between / samples)
            share = <float> (self.tick[self.bounds[shelf]] - self.tick[tail]) / gap
            for k in range(CHANNELS):
                box[k] = self.value[tail, k] + share * (self.value[head, k] - self.value[tail, k])
            span, most = self.around(shelf, box[0], (box[3] + self.largest[shelf]) / 2), 0
            for j in range(span.start, span.stop):
                other = &self.value[j, 0]
                across = min(min(box[3], other[3]), (box[3] + other[3]) * HALF - fabsf(box[0] - other[0]))
                down = min(box[1], other[1]) - max(box[2], other[2])
                most = max(most, (across + fabsf(across)) * down * self.solid[j])
            total += min(ONE, most / (box[3] * (box[1] - box[2]) + TINY))  # twice the share: half hidden is hidden
        # A frame with no detections at all hides nothing.
        return total / samples * min(ONE, <float> between * self.stride / max(gap - self.stride, 1))


cdef inline float leeway2(const State* ahead, float size) noexcept nogil:
    """The square of the distance from its expected place at which a target is still looked for in a crowd."""
    return CROWD_GATE * CROWD_GATE * max(ahead.pp[0], ahead.pp[1]) + size * size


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
