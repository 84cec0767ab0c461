# Four Kalman filters side by side, one for each channel of a box: a position, and a velocity that slowly forgets
# itself. Each loop over the channels compiles to single vector instructions, as long as all its terms are floats.

cdef extern from *:
    """
    #define ONE 1.0f
    #define HALF 0.5f
    #define TINY 1e-6f
    #define INNOVATION_RATE 0.2f
    #define USUAL_SQUARE 0.35f  /* of a residual; under 1, since the calibrated noise is given an allowance */
    """
    const float ONE, HALF, TINY, INNOVATION_RATE, USUAL_SQUARE

cdef enum:
    CHANNELS = 4

ctypedef float Lanes[CHANNELS]


cdef struct State:
    Lanes position, velocity, pp, pv, vv  # the mean, and the covariance
    Lanes innovation  # the recent squared residuals, relative to the usual: a target has calm spells and lively ones


cdef struct Step:
    # How a state moves over one length of gap, and the noise that this adds, for a target of unit size.
    Lanes travel, decay, pp, pv, vv


cdef inline State predict(const State* s, const Step* step, float size2) noexcept nogil:
    cdef State out
    cdef float pv
    cdef int k
    for k in range(CHANNELS):
        pv = s.pv[k] + step.travel[k] * s.vv[k]
        out.position[k] = s.position[k] + step.travel[k] * s.velocity[k]
        out.velocity[k] = step.decay[k] * s.velocity[k]
        out.innovation[k] = s.innovation[k]
        out.pp[k] = s.pp[k] + step.travel[k] * (s.pv[k] + pv) + size2 * step.pp[k]
        out.pv[k] = step.decay[k] * pv + size2 * step.pv[k]
        out.vv[k] = step.decay[k] * step.decay[k] * s.vv[k] + size2 * step.vv[k]
    return out


cdef inline State observe(const State* s, const float* value, const float* noise, float freedom) noexcept nogil:
    """Update by one measurement. A surprising one is read as a jump of the box, which says little of its velocity."""
    cdef State out
    cdef float residual, weight, square, surprise
    cdef int k
    for k in range(CHANNELS):
        residual = value[k] - s.position[k]
        weight = ONE / (s.pp[k] + noise[k])
        square = residual * residual * weight
        out.innovation[k] = s.innovation[k] + INNOVATION_RATE * (square * freedom / ((freedom + square) * USUAL_SQUARE) - s.innovation[k])
        surprise = (freedom + square) / (freedom + ONE)
        surprise = (surprise + ONE + fabsf(surprise - ONE)) * HALF  # max(surprise, 1) with no branch
        out.position[k] = s.position[k] + s.pp[k] * weight * residual
        out.velocity[k] = s.velocity[k] + s.pv[k] * weight / surprise * residual
        out.pp[k] = s.pp[k] * noise[k] * weight * surprise
        out.pv[k] = s.pv[k] * noise[k] * weight
        out.vv[k] = s.vv[k] - s.pv[k] * weight / surprise * s.pv[k]
    return out


cdef inline double agreement(
    const State* past, const State* future, const float* speed2, float size2, float freedom
) noexcept nogil:
    """The log-density, with Student's tails, of a state filtered from the future given one predicted from the past.

    The future ran backwards in time, so its velocity is negated. That velocity already holds the prior; what remains
    once this is divided out is a measurement `told / precision`, detection_gain nothing for a lone box and all for a long track.
    """
    cdef Lanes spread, surprise
    cdef float prior, inverse, precision, told, miss, linked, alone, slope, residual, variance
    cdef int k
    for k in range(CHANNELS):
        prior, inverse = speed2[k] * size2, ONE / future.vv[k]
        precision = inverse - ONE / prior
        precision = (precision + fabsf(precision)) * HALF + TINY * inverse
        told = -future.velocity[k] * inverse
        miss = told - precision * past.velocity[k]
        linked, alone = ONE / (ONE + precision * past.vv[k]), ONE / (ONE + precision * prior)
        # Position, given the velocity that both sides now agree on.
        slope = -future.pv[k] * inverse
        residual = (
            past.position[k] - future.position[k] + past.pv[k] * linked * miss
            - slope * (past.velocity[k] + past.vv[k] * linked * miss + future.velocity[k])
        )
        variance = fabsf(
            past.pp[k] - past.pv[k] * precision * linked * past.pv[k]
            + slope * linked * (slope * past.vv[k] - past.pv[k] - past.pv[k])
            + future.pp[k] + slope * future.pv[k]
        ) * HALF * (ONE + HALF * (past.innovation[k] + future.innovation[k]))
        spread[k] = variance * alone / linked
        surprise[k] = (
            (precision * freedom + miss * miss * linked) / (precision * freedom + told * told * alone)
            * (ONE + residual * residual / (variance * freedom))
        )
    return -(
        log(<double> spread[0] * spread[1] * spread[2] * spread[3])
        + (freedom + 1) * log(<double> surprise[0] * surprise[1] * surprise[2] * surprise[3])
    ) / 2
