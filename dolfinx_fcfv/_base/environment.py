"""Load MPI before DOLFINx and PETSc, whose wheels find libmpi only then, or say what is missing."""

from importlib import import_module

_ADVICE = (
    "dolfinx_fcfv needs DOLFINx 0.11 with petsc4py. In a clone of dolfinx_fcfv, run "
    "`conda env create -f environment.yml`, `conda activate dolfinx-fcfv` and `pip install .`; or, "
    'on Linux x86-64, `pip install ".[binary]"`. Or use the dolfinx/dolfinx container.'
)

try:
    import_module("mpi4py.MPI")
    _version = import_module("dolfinx").__version__
    import_module("petsc4py.PETSc")
except (ImportError, RuntimeError) as error:  # mpi4py raises RuntimeError if it finds no MPI.
    raise ImportError(f"{_ADVICE} ({error})") from error

if tuple(int(part) for part in _version.split(".")[:2]) < (0, 11):
    raise ImportError(f"{_ADVICE} (Found DOLFINx {_version}.)")
