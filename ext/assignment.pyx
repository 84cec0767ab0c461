"""The sparse assignment solver and its dynamic form, for Python."""

import numpy as np

include "matching.pxi"
include "dynamic.pxi"


def solve(const int64_t[::1] row, const int64_t[::1] column, const double[::1] gain, int64_t rows, int64_t columns):
    cdef int64_t edge, i, place, edges = row.shape[0]
    cdef int64_t[::1] first = np.zeros(rows + 2, np.int64)
    cdef int64_t[::1] source = np.empty(edges + 1, np.int64), target = np.empty(edges + 1, np.int64)
    cdef double[::1] weight = np.empty(edges + 1)
    chosen = np.full(rows, -1, np.int64)
    cdef int64_t[::1] edge_of = chosen
    cdef Matching m
    with nogil:
        # Sort the useful edges by row, by counting.
        for edge in range(edges):
            first[row[edge] + 2] += gain[edge] > 0
        for i in range(rows):
            first[i + 2] += first[i + 1]
        for edge in range(edges):
            if gain[edge] > 0:
                place = first[row[edge] + 1]
                first[row[edge] + 1] += 1
                source[place], target[place], weight[place] = edge, column[edge], gain[edge]

        matching_open(&m, rows, columns)
        matching_solve(&m, rows, columns, &first[0], &target[0], &weight[0])
        for i in range(rows):
            for place in range(first[i], first[i + 1]):
                if target[place] == m.column_of[i] and (edge_of[i] < 0 or weight[place] > gain[edge_of[i]]):
                    edge_of[i] = source[place]
        matching_close(&m)
    return chosen[chosen >= 0]
