"""The boundary to DOLFINx, UFL and PETSc, and the plain data that crosses it."""
