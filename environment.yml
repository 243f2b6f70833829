# The FEniCS project's own build of DOLFINx, and all else that holds compiled libraries.
name: dolfinx-fcfv
channels:
  - conda-forge
dependencies:
  - python=3.12  # The oldest that pyproject.toml allows, so that it is tested.
  - fenics-dolfinx=0.11  # It brings the C compiler that UFL's forms need.
  - mpich
  - petsc=*=real*
  - slepc4py
  - libblas=*=*openblas  # BLIS takes twenty times as long over a small matrix.
  # As in pyproject.toml, or pip would replace them.
  - llvmlite<0.51
  - numba>=0.61,<0.69
  - numpy>=2.0.1
  - scipy>=1.13
  - threadpoolctl>=3.1
  # For the extras. Their wheels would bring a second HDF5 or VTK.
  - h5py
  - python-gmsh>=4.13
  - pyvista>=0.45
  - pip
