# From the project's root:  conda env create -f docker/environment.yml && conda activate fracinv && pip install .
name: fracinv
channels:
  - conda-forge
dependencies:
  - python>=3.12
  - fenics-dolfinx=0.11
  - petsc=*=real*
  - mpich
  - c-compiler
  - h5netcdf
  - h5py
  - jinja2
  - matplotlib-base
  - meshio
  - openpyxl
  - pydantic
  - rich
  - scipy
  - threadpoolctl
  - typer
  - pip
