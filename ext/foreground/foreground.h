/* The inner loops of foreground.pyx. They are in C to keep every value in 16 bits, which Cython would widen:
   that is what lets the compiler do 8 or 16 pixels at a time. Distances are in 256ths of a tolerance. */

#include <stddef.h>
#include <stdint.h>

#if defined(__x86_64__) && defined(__GLIBC__) && defined(__GNUC__) && !defined(__clang__)
#define WIDEST __attribute__((target_clones("avx2", "default")))
#else
#define WIDEST
#endif

static inline int16_t lesser(int16_t a, int16_t b) { return a < b ? a : b; }
static inline int16_t greater(int16_t a, int16_t b) { return a > b ? a : b; }
static inline uint16_t high_product(uint16_t a, uint16_t b) { return (uint16_t)(((uint32_t)a * b) >> 16); }

/* Within 7% of the hypotenuse. */
static inline int16_t length(int16_t a, int16_t b) {
    return greater(a, b) + (int16_t)((int16_t)(3 * lesser(a, b)) >> 3);
}

/* A difference of 0 to 511 grey levels, times a scale of at most 4096, over 16; capped well past full evidence. */
static inline int16_t scaled(int16_t difference, uint16_t scale) {
    return lesser((int16_t)high_product((uint16_t)(difference << 7), (uint16_t)(scale << 3)), 255) << 2;
}

WIDEST static void colour_row(
    const uint8_t *u, const uint8_t *v, const uint8_t *usual_u, const uint8_t *usual_v, const uint16_t *scale,
    uint16_t *__restrict colour, ptrdiff_t count
) {
    for (ptrdiff_t j = 0; j < count; j++) {
        int16_t du = u[j] - usual_u[j], dv = v[j] - usual_v[j];
        colour[2 * j] = colour[2 * j + 1] = scaled(length(greater(du, -du), greater(dv, -dv)), scale[j]);
    }
}

WIDEST static void evidence_row(
    const uint8_t *y, const uint16_t *gain, const uint8_t *usual, const uint16_t *brighter, const uint16_t *darker,
    const uint16_t *colour, uint8_t *__restrict evidence, ptrdiff_t count
) {
    for (ptrdiff_t j = 0; j < count; j++) {
        int16_t light = lesser(high_product((uint16_t)(greater(y[j] - 16, 0) << 8), gain[j]), 511);
        int16_t change = light - greater(usual[j] - 16, 0);
        uint16_t up = brighter[j], down = darker[j];
        int16_t distance = length(scaled(greater(change, -change), change > 0 ? up : down), colour[j]);
        evidence[j] = (uint8_t)lesser(greater(distance - 128, 0), 255);
    }
}

WIDEST static void add_weight_below(
    const uint8_t *value, const uint8_t *weight, const uint8_t *level, uint16_t *__restrict below, ptrdiff_t count
) {
    for (ptrdiff_t j = 0; j < count; j++) below[j] += (uint8_t)(weight[j] & -(value[j] < level[j]));
}

WIDEST static void halve_row(const uint8_t *upper, const uint8_t *lower, uint8_t *__restrict half, ptrdiff_t count) {
    for (ptrdiff_t j = 0; j < count; j++)
        half[j] = (uint16_t)(upper[2 * j] + upper[2 * j + 1] + lower[2 * j] + lower[2 * j + 1] + 2) >> 2;
}
