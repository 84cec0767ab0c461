# Sourced by the other scripts: enters the project's folder and its virtual environment, making that if need be.
# PYTHON names the interpreter to make it with, and MTTRACK_VENV where it goes.
cd "$(dirname "${BASH_SOURCE[0]}")/.."

venv="${MTTRACK_VENV:-.venv}"
if [ ! -x "$venv/bin/pip" ]; then
    "${PYTHON:-python3}" -m venv "$venv"
fi
export PATH="$(cd "$venv" && pwd)/bin:$PATH"
# Only what is imported gets byte-compiled, which saves a minute, and that must be kept for the next process.
unset PYTHONDONTWRITEBYTECODE

# install [EXTRAS]: an editable install, which compiles the kernels. Passed over while nothing that it needs has changed.
install() {
    local stamp="$venv/installed${1:+-$1}" sources
    sources="$PWD $(find pyproject.toml setup.py ext -type f | sort | xargs cat | cksum)"
    if [ "$(cat "$stamp" 2>/dev/null)" != "$sources" ] || ! python -c "import mttrack.kernels.assignment" 2>/dev/null; then
        echo "Installing mttrack in $venv and compiling its kernels" >&2
        rm -f "$venv"/installed*
        python -m pip install --quiet --disable-pip-version-check --no-compile --editable ".${1:+[$1]}"
        echo "$sources" | tee "$stamp" >"$venv/installed"
    fi
}
