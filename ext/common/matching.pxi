# The one assignment solver: shortest augmenting paths on a sparse graph, for kernels to `include`.
#
# It finds the matching of greatest total gain; a row or column may stay unmatched and gains nothing.
# The duals prove it: profit[row] + price[column] >= gain on every edge, with equality on the matching,
# and both are >= 0, and 0 where unmatched.

from libc.stdint cimport int64_t
from libc.stdlib cimport free, malloc
from libc.math cimport INFINITY


cdef struct Matching:
    int64_t* column_of  # by row, or -1
    int64_t* row_of     # by column, or -1
    double* profit      # by row
    double* price       # by column
    # Dijkstra's scratch space, by column. Between searches every distance is infinite and every slot -1.
    double* distance
    int64_t* reached_from
    int64_t* slot       # place in the heap; -2 once settled
    int64_t* heap
    int64_t* touched


cdef int matching_open(Matching* m, int64_t rows, int64_t columns) except -1 nogil:
    cdef int64_t j
    m.column_of = <int64_t*> malloc((rows + 5 * columns + 1) * sizeof(int64_t))
    m.profit = <double*> malloc((rows + 2 * columns + 1) * sizeof(double))
    if m.column_of == NULL or m.profit == NULL:
        matching_close(m)
        raise MemoryError
    m.row_of = m.column_of + rows
    m.reached_from = m.row_of + columns
    m.slot = m.reached_from + columns
    m.heap = m.slot + columns
    m.touched = m.heap + columns
    m.price = m.profit + rows
    m.distance = m.price + columns
    for j in range(columns):
        m.distance[j] = INFINITY
        m.slot[j] = -1
    return 0


cdef void matching_close(Matching* m) noexcept nogil:
    free(m.column_of)
    free(m.profit)
    m.column_of = NULL
    m.profit = NULL


cdef inline void heap_raise(Matching* m, int64_t column, int64_t place) noexcept nogil:
    cdef int64_t parent
    while place > 0:
        parent = (place - 1) >> 1
        if m.distance[m.heap[parent]] <= m.distance[column]:
            break
        m.heap[place] = m.heap[parent]
        m.slot[m.heap[place]] = place
        place = parent
    m.heap[place] = column
    m.slot[column] = place


cdef inline void heap_drop_top(Matching* m, int64_t remaining) noexcept nogil:
    cdef int64_t column = m.heap[remaining], place = 0, child = 1
    m.slot[m.heap[0]] = -2
    if remaining == 0:
        return
    while child < remaining:
        if child + 1 < remaining and m.distance[m.heap[child + 1]] < m.distance[m.heap[child]]:
            child += 1
        if m.distance[column] <= m.distance[m.heap[child]]:
            break
        m.heap[place] = m.heap[child]
        m.slot[m.heap[place]] = place
        place = child
        child = 2 * place + 1
    m.heap[place] = column
    m.slot[column] = place


cdef void matching_augment(
    Matching* m, int64_t root, const int64_t* first, const int64_t* stop, const int64_t* column, const double* gain
) noexcept nogil:
    """Bring the unmatched row `root` into an optimal matching. Row i has the edges first[i] to stop[i]."""
    cdef int64_t edge, j, k, row = root, queued = 0, touched = 0, end_row = root, end_column = -1
    cdef double through, reach = 0, shortest = 0

    for edge in range(first[root], stop[root]):
        shortest = max(shortest, gain[edge] - m.price[column[edge]])
    m.profit[root] = shortest

    # The path ends at a free column, or at a row whose profit it uses up, which is then left unmatched.
    while True:
        for edge in range(first[row], stop[row]):
            j = column[edge]
            through = reach + m.profit[row] + m.price[j] - gain[edge]
            if through >= shortest or through >= m.distance[j] or m.slot[j] == -2:
                continue
            m.reached_from[j] = row
            if m.row_of[j] < 0:
                shortest, end_column = through, j
                continue
            m.distance[j] = through
            if m.slot[j] == -1:
                m.touched[touched] = j
                touched += 1
                m.slot[j] = queued
                queued += 1
            heap_raise(m, j, m.slot[j])
        if queued == 0 or m.distance[m.heap[0]] >= shortest:
            break
        reach, row = m.distance[m.heap[0]], m.row_of[m.heap[0]]
        queued -= 1
        heap_drop_top(m, queued)
        if reach + m.profit[row] < shortest:
            shortest, end_row, end_column = reach + m.profit[row], row, -1

    m.profit[root] -= shortest
    for k in range(touched):
        j = m.touched[k]
        if m.slot[j] == -2:
            m.price[j] += shortest - m.distance[j]
            m.profit[m.row_of[j]] -= shortest - m.distance[j]
        m.distance[j] = INFINITY
        m.slot[j] = -1

    if end_column < 0:
        end_column = m.column_of[end_row]
        m.column_of[end_row] = -1
    while end_column >= 0:
        row = m.reached_from[end_column]
        m.row_of[end_column] = row
        m.column_of[row], end_column = end_column, m.column_of[row]


cdef void matching_solve(
    Matching* m, int64_t rows, int64_t columns, const int64_t* first, const int64_t* column, const double* gain
) noexcept nogil:
    """Solve afresh. Row i has the edges first[i] to first[i + 1]; `m` was opened for at least this size."""
    cdef int64_t i
    for i in range(columns):
        m.row_of[i] = -1
        m.price[i] = 0
    for i in range(rows):
        m.column_of[i] = -1
        matching_augment(m, i, first, first + 1, column, gain)
