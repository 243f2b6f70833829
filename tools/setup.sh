#!/usr/bin/env bash
# Usage: tools/setup.sh EXTRA. Prepares .venv with DOLFINx, this package and one of its extras.
set -euo pipefail
cd "$(dirname "$0")/.."
stamp=".venv/has-$1"
[ "$stamp" -nt pyproject.toml ] && [ -x .venv/bin/python ] && exit 0

# Succeeds for a DOLFINx that works, and stops for one that does not: it could shadow a second.
has_dolfinx() {
    "$1" -c 'import importlib.util as u; assert u.find_spec("dolfinx")' 2>/dev/null || return 1
    found=$("$1" -c 'import mpi4py.MPI, petsc4py, dolfinx; print("version", dolfinx.__version__)' \
        2>&1 | tail -n 1) || true
    [[ $found == "version 0.11."* ]] && return 0
    echo "$1 has a DOLFINx that is not a working 0.11 with petsc4py ($found). Upgrade it, or" \
        "name a Python that does not see it, also through PYTHONPATH: make demo PYTHON=..." >&2
    exit 1
}

find_recent_python() {
    for python in ${PYTHON:-python3 python3.12 python3.13 python3.14 \
        "${PYENV_ROOT:-$HOME/.pyenv}"/versions/3.*/bin/python \
        "$HOME"/.local/share/uv/python/*/bin/python3 /opt/conda/bin/python /usr/bin/python3}; do
        if "$python" -c 'import sys, ensurepip; assert sys.version_info >= (3, 12)' 2>/dev/null; then
            echo "$python"
            return
        fi
    done
    echo "Found neither DOLFINx 0.11 nor Python 3.12 or newer with venv." \
        "Install one, or name it: make demo PYTHON=/path/to/python" >&2
    return 1
}

if ! .venv/bin/python -m pip --version >/dev/null 2>&1; then
    base=${PYTHON:-python3}
    has_dolfinx "$base" || base=$(find_recent_python)
    if has_dolfinx "$base"; then
        echo "Using the DOLFINx of $base"
        "$base" -m venv --clear .venv
        # --system-site-packages would miss a base that is a venv itself, as the container's is.
        paths=$(.venv/bin/python -c 'import site; print(site.getsitepackages()[0])')/base.pth
        pwd >"$paths" # Ahead of any copy of this package in the base.
        "$base" -c 'import site
for folder in site.getsitepackages(): print(f"import site; site.addsitedir({folder!r})")' >>"$paths"
        # mpi4py's wheel and the tests look for MPI beside the interpreter. Links would not do,
        # because MPI finds its own parts by its path.
        prefix=$("$base" -c 'import sys; print(sys.prefix)')
        if compgen -G "$prefix/lib/libmpi.so*" >/dev/null; then
            echo "import os; os.environ.setdefault('MPI4PY_LIBMPI', '$prefix/lib')" >>"$paths"
        fi
        if [ -x "$prefix/bin/mpiexec" ]; then
            printf '#!/bin/sh\nexec "%s" "$@"\n' "$prefix/bin/mpiexec" >.venv/bin/mpiexec
            chmod +x .venv/bin/mpiexec
        fi
    else
        echo "Making .venv with $base, and installing DOLFINx into it"
        "$base" -m venv --clear .venv
    fi
fi

extras=$1
compgen -G ".venv/lib/*/site-packages/base.pth" >/dev/null || extras+=",binary"
.venv/bin/python -m pip install --quiet --disable-pip-version-check --no-compile --editable ".[$extras]"
touch "$stamp"
