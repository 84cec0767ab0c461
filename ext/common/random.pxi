# Random numbers that are the same on every platform.

from libc.stdint cimport int64_t, uint64_t


cdef inline double split_mix(uint64_t* state) noexcept nogil:
    """SplitMix64, in [0, 1)."""
    state[0] += 0x9E3779B97F4A7C15ULL
    cdef uint64_t z = (state[0] ^ (state[0] >> 30)) * 0xBF58476D1CE4E5B9ULL
    z = (z ^ (z >> 27)) * 0x94D049BB133111EBULL
    return <int64_t>((z ^ (z >> 31)) >> 11) * (1.0 / 9007199254740992.0)
