#!/usr/bin/env bash
# Install mttrack in .venv with all its extras and run every check. Arguments go to pytest.
set -euo pipefail
source "$(dirname "$0")/environment.sh"

install test
ruff check .
ruff format --check .
mypy &  # beside pytest, since it keeps only one core busy
typing=$!
pytest -q --numprocesses auto --maxprocesses 4 --dist worksteal "$@"
wait "$typing"
