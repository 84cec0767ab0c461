"""Judging links between pieces of track, and improving whole tracks by those judgements."""

import numpy as np

cimport cython
from libc.math cimport fabs, fabsf, log, logf, sqrt
from libc.stdlib cimport llabs as abs

include "matching.pxi"
include "kalman.pxi"
include "judge.pxi"
include "sweep.pxi"
