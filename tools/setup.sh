#!/usr/bin/env bash
# Usage: tools/setup.sh EXTRA. Prepares the folder VENV with DOLFINx, this package and one of its
# extras. ROUTE is own, conda or wheel; by default the first of them that this machine allows.
set -euo pipefail
cd "$(dirname "$0")/.."
venv=${VENV:-.venv}
[[ $venv == /* ]] || venv=$PWD/$venv
route=${ROUTE:-}

stop() {
    echo "$*" >&2
    exit 1
}

# Succeeds for a DOLFINx that works, and stops for one that does not: it could shadow a second.
has_dolfinx() {
    "$1" -c 'import importlib.util as u; assert u.find_spec("dolfinx")' 2>/dev/null || return 1
    found=$("$1" -c 'import mpi4py.MPI, petsc4py, dolfinx; print("version", dolfinx.__version__)' \
        2>&1 | tail -n 1) || true
    [[ $found == "version 0.11."* ]] && return 0
    stop "$1 has a DOLFINx that is not a working 0.11 with petsc4py ($found). Upgrade it, or take" \
        "it off PYTHONPATH and install another beside it: make demo ROUTE=conda, or ROUTE=wheel"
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
    return 1
}

find_own_dolfinx() {
    base=${PYTHON:-python3}
    has_dolfinx "$base" || { base=$(find_recent_python) && has_dolfinx "$base"; }
}

site_packages() { "$venv/bin/python" -c 'import site; print(site.getsitepackages()[0])'; }

make_own() {
    echo "Using the DOLFINx of $base"
    "$base" -m venv "$venv"
    # --system-site-packages would miss a base that is a venv itself, as the container's is.
    paths=$(site_packages)/base.pth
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
        printf '#!/bin/sh\nexec "%s" "$@"\n' "$prefix/bin/mpiexec" >"$venv/bin/mpiexec"
        chmod +x "$venv/bin/mpiexec"
    fi
}

make_conda() {
    conda=$(tools/find_conda.sh) || stop "ROUTE=conda needs micromamba, mamba or conda."
    echo "Making $venv with $conda, and installing conda-forge's DOLFINx into it"
    # Older versions of `env create` refuse the option --yes.
    CONDA_ALWAYS_YES=true MAMBA_ALWAYS_YES=true \
        "$conda" env create --quiet --prefix "$venv" --file environment.yml ||
        stop "$conda could not install environment.yml. To do without it: make demo ROUTE=wheel"
    # Nobody activates this environment, and FFCx looks for its C compiler on the PATH.
    echo "import os, sys; os.environ['PATH'] = os.pathsep.join([sys.prefix + '/bin', *os.get_exec_path()])" \
        >"$(site_packages)/compiler.pth"
}

make_wheel() {
    base=$(find_recent_python) ||
        stop "DOLFINx's wheel needs Python 3.12 or newer with venv. Install micromamba instead," \
            "or name such a Python: make demo PYTHON=/path/to/python"
    echo "Making $venv with $base, and installing DOLFINx's wheel into it"
    "$base" -m venv "$venv"
}

[[ $route =~ ^(own|conda|wheel)?$ ]] || stop "ROUTE is own, conda or wheel, not $route."

if [ -e "$venv" ]; then
    # VENV may name any folder, so what is there is never cleared.
    [ -x "$venv/bin/python" ] || stop "$venv is no working environment. Delete it, or name another VENV."
    made=wheel
    [ -d "$venv/conda-meta" ] && made=conda
    compgen -G "$venv/lib/*/site-packages/base.pth" >/dev/null && made=own
    [ "${route:=$made}" = "$made" ] ||
        stop "$venv was made by the route $made. Delete it, or add VENV=.venv-$route."
else
    if [[ $route =~ ^(own)?$ ]] && find_own_dolfinx; then
        route=own
    elif [ "$route" = own ]; then
        stop "Found no DOLFINx. Name the Python that has it: make demo PYTHON=/path/to/python"
    elif [ -z "$route${PYTHON:-}" ] && tools/find_conda.sh >/dev/null; then
        route=conda
    fi
    trap 'rm -rf "$venv"' EXIT # Half an environment would pass for a whole one next time.
    "make_${route:=wheel}"
    trap - EXIT
fi

stamp=$venv/has-$1
[ "$stamp" -nt pyproject.toml ] && exit 0
extras=$1
[ "$route" = wheel ] && extras+=",binary"
"$venv/bin/python" -m pip install --quiet --disable-pip-version-check --no-compile --editable ".[$extras]"
touch "$stamp"
