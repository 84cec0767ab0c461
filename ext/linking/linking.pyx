"""Scoring links between pieces of track, and improving whole tracks by those scores."""

import numpy as np

cimport cython
from libc.math cimport fabs, fabsf, log, log1p, logf, sqrt
from libc.stdlib cimport llabs as abs

include "common/matching.pxi"
include "kalman.pxi"
include "link_score.pxi"
include "bonds.pxi"
include "sweep.pxi"
include "whitening.pxi"
