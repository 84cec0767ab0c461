"""Sampling the inside of boxes, and colour histograms of the samples."""

from libc.math cimport floor


def sample(
    const unsigned char[:, :] plane,
    const double[:, ::1] box,
    unsigned char[:, :, ::1] patch,
):
    """Fill each patch with the pixels under an even grid on its box. Boxes are in fractions of the plane."""
    cdef Py_ssize_t rows = patch.shape[1], columns = patch.shape[2], k, i, j, y
    cdef Py_ssize_t x[256]
    if columns > 256 or patch.shape[0] != box.shape[0]:
        raise ValueError("one patch a box, of at most 256 columns")
    with nogil:
        for k in range(box.shape[0]):
            for j in range(columns):
                x[j] = pixel(box[k, 0] + box[k, 2] * (j + 0.5) / columns, plane.shape[1])
            for i in range(rows):
                y = pixel(box[k, 1] + box[k, 3] * (i + 0.5) / rows, plane.shape[0])
                for j in range(columns):
                    patch[k, i, j] = plane[y, x[j]]


cdef inline Py_ssize_t pixel(double fraction, Py_ssize_t length) noexcept nogil:
    return <Py_ssize_t>min(fraction * length, length - 1.0) if fraction > 0 else 0


cdef inline Py_ssize_t cells_before(double edge, double start, double length, Py_ssize_t cells) noexcept nogil:
    cdef double count = floor((edge - start) / length * cells + 0.5)
    return <Py_ssize_t>min(count, <double>cells) if count > 0 else 0


cdef inline void paint(const double* own, const double* other, float[:, :, ::1] clear, Py_ssize_t k, float value) noexcept nogil:
    cdef Py_ssize_t rows = clear.shape[1], columns = clear.shape[2], i, j
    cdef Py_ssize_t left = cells_before(other[0], own[0], own[2], columns)
    cdef Py_ssize_t right = cells_before(other[0] + other[2], own[0], own[2], columns)
    if left < right:
        for i in range(cells_before(other[1], own[1], own[3], rows), cells_before(other[1] + other[3], own[1], own[3], rows)):
            for j in range(left, right):
                clear[k, i, j] = value


def mark_clear(const double[:, ::1] box, const double[::1] score, double rival, float[:, :, ::1] clear):
    """Set to 1 the grid points that are in the picture and behind no nearer box of `rival` times the score."""
    cdef Py_ssize_t k, other
    cdef double[4] picture = [0, 0, 1, 1]
    with nogil:
        for k in range(box.shape[0]):
            paint(&box[k, 0], picture, clear, k, 1)
            for other in range(box.shape[0]):
                if (
                    box[other, 1] + box[other, 3] > box[k, 1] + box[k, 3]
                    and score[other] >= min(score[k], rival * score[k])
                ):
                    paint(&box[k, 0], &box[other, 0], clear, k, 0)


def histograms(
    const unsigned char[:, :, :, ::1] patch,
    const float[:, :, ::1] weight,
    const float[::1] luma_bin,
    const float[::1] chroma_bin,
    float[:, :, ::1] luma,
    float[:, :, :, ::1] chroma,
):
    """Add each point of the (3, n, rows, columns) patches to its band, shared between the nearest bins.

    The tables give each byte's place among the bins, and stay below the last one.
    """
    cdef Py_ssize_t rows = patch.shape[2], k, i, j, band
    cdef int y, u, v
    cdef float w, dy, du, dv
    with nogil:
        for k in range(patch.shape[1]):
            for i in range(rows):
                band = i * luma.shape[1] // rows
                for j in range(patch.shape[3]):
                    w = weight[k, i, j]
                    if w == 0:
                        continue
                    dy, du, dv = luma_bin[patch[0, k, i, j]], chroma_bin[patch[1, k, i, j]], chroma_bin[patch[2, k, i, j]]
                    y, u, v = <int>dy, <int>du, <int>dv
                    dy, du, dv = w * (dy - y), w * (du - u), dv - v
                    luma[k, band, y] += w - dy
                    luma[k, band, y + 1] += dy
                    chroma[k, band, u, v] += (w - du) - (w - du) * dv
                    chroma[k, band, u, v + 1] += (w - du) * dv
                    chroma[k, band, u + 1, v] += du - du * dv
                    chroma[k, band, u + 1, v + 1] += du * dv
