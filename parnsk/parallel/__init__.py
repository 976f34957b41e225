"""Starting MPI and PETSc, the DMDA and its halos, and acting together."""
