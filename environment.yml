# The libraries of parnsk from conda-forge, with MPICH and a parallel HDF5. Needs no root.
# tools/setup uses this file by itself; docs/install.md also shows how by hand.
name: parnsk
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python=3.13
  - pip
  - mpich
  - mpi4py
  - petsc=*=real*
  - petsc4py
  - h5py=*=mpi_mpich*
  - coolprop
  - ffmpeg
  - imagecodecs
  - matplotlib-base
  - numba>=0.62
  - numpy
  - pillow
  - pydantic>=2.7
  - rich
  - scipy
  - threadpoolctl
  - tifffile
  - tomli-w
  - typer>=0.18
