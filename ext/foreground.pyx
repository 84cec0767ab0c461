"""The per-pixel passes of background subtraction. Each inner loop runs along a row, so that it vectorises."""

from libc.math cimport sqrtf
from libc.string cimport memset

cdef enum:
    STRIP = 1024  # pixels whose running sums stay in the first-level cache


def weighted_median(const unsigned char[:, ::1] value, const unsigned char[:, ::1] weight, unsigned char[::1] median):
    """For each column, the greatest level with at most half of the weight below it. Takes up to 128 rows."""
    cdef Py_ssize_t strip, start, count, k, i
    cdef int bit
    cdef unsigned short half[STRIP]
    cdef unsigned short below[STRIP]
    cdef unsigned char level[STRIP]
    cdef const unsigned char* values
    cdef const unsigned char* weights
    with nogil:
        for strip in range((value.shape[1] + STRIP - 1) // STRIP):
            start = strip * STRIP
            count = min(<Py_ssize_t>STRIP, value.shape[1] - start)
            memset(half, 0, sizeof(half))
            memset(level, 0, sizeof(level))
            for k in range(value.shape[0]):
                weights = &weight[k, start]
                for i in range(count):
                    half[i] += weights[i]
            for i in range(count):
                half[i] >>= 1
            for bit in range(7, -1, -1):  # bisection, one bit of the answer at a time
                memset(below, 0, sizeof(below))
                for i in range(count):
                    level[i] |= 1 << bit
                for k in range(value.shape[0]):
                    values, weights = &value[k, start], &weight[k, start]
                    for i in range(count):
                        below[i] += weights[i] & <unsigned char>(-(values[i] < level[i]))
                for i in range(count):
                    level[i] ^= (below[i] > half[i]) << bit
            for i in range(count):
                median[start + i] = level[i]


def subtract(
    const unsigned char[:, ::1] y,
    const unsigned char[:, ::1] u,
    const unsigned char[:, ::1] v,
    const float[:, ::1] gain,
    const float[:, :, ::1] luma,
    const float[:, :, ::1] chroma,
    float[::1] row,
    unsigned char[:, ::1] evidence,
):
    """Turn each pixel's distance from the background, in tolerances, into evidence: 0 at a half, 255 at one and a half.

    `luma` is the background's light above black and the reciprocals of its tolerances to brighter and to darker.
    `chroma` is its U, V and reciprocal tolerance, at half size like `u` and `v`. `row` is scratch of one row.
    """
    cdef Py_ssize_t width = y.shape[1], i, j
    with nogil:
        for i in range(y.shape[0]):
            if i % 2 == 0:
                j = i // 2
                colour_row(&u[j, 0], &v[j, 0], &chroma[0, j, 0], &chroma[1, j, 0], &chroma[2, j, 0], &row[0], width // 2)
            evidence_row(
                &y[i, 0], &gain[i, 0], &luma[0, i, 0], &luma[1, i, 0], &luma[2, i, 0], &row[0], &evidence[i, 0], width
            )


cdef inline void colour_row(
    const unsigned char* u, const unsigned char* v, const float* usual_u, const float* usual_v, const float* scale,
    float* squared, Py_ssize_t count,
) noexcept nogil:
    cdef Py_ssize_t j
    cdef float du, dv, distance
    for j in range(count):
        du, dv = u[j] - usual_u[j], v[j] - usual_v[j]
        distance = (du * du + dv * dv) * scale[j] * scale[j]
        squared[2 * j] = distance
        squared[2 * j + 1] = distance


cdef inline void evidence_row(
    const unsigned char* y, const float* gain, const float* light, const float* brighter, const float* darker,
    const float* colour, unsigned char* evidence, Py_ssize_t count,
) noexcept nogil:
    cdef Py_ssize_t j
    cdef float change, up, down
    cdef int level
    for j in range(count):
        change = (y[j] - 16) * gain[j] - light[j]
        up, down = change * brighter[j], -change * darker[j]
        change = up if up > down else down
        level = <int>(sqrtf(change * change + colour[j]) * <float>255) - 127
        level = level if level > 0 else 0
        evidence[j] = level if level < 255 else 255
