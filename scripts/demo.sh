#!/usr/bin/env bash
# Install mttrack in .venv and run its demo. Needs only Python 3.11 or later and a C compiler.
set -euo pipefail
source "$(dirname "$0")/environment.sh"

install
mttrack demo "$@"
