"""The benchmarks keep up with the code that they measure."""

import subprocess
import sys

import pytest

from benchmarks.__main__ import SUBJECTS
from benchmarks.data import ROOT


@pytest.mark.parametrize("subject", sorted(SUBJECTS.keys() - {"solvers"}))  # which needs `lap`
def test_each_subject_starts(subject):
    printed = subprocess.check_output([sys.executable, "-m", "benchmarks", subject, "--help"], cwd=ROOT, text=True)
    assert f"python -m benchmarks {subject}" in printed
