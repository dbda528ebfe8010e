BIN := .venv/bin

.PHONY: setup demo test lint lowest references benchmark scale calibration

setup: .venv/ready

.venv/ready: pyproject.toml constraints.txt .ci/setup
	bash .ci/setup
	touch $@

demo: setup
	$(BIN)/fracinv invert fenics_fracinv/examples/channels/case.toml --output results/demo --force

test: setup
	$(BIN)/python -m pytest -q -n 2

lint: setup
	$(BIN)/python -m ruff check .
	$(BIN)/python -m ruff format --check .
	$(BIN)/python -m mypy

lowest: setup
	bash .ci/lowest

references: setup
	$(BIN)/python -m pytest -q -m long

benchmark: setup
	$(BIN)/python benchmarks/speed.py

scale: setup
	$(BIN)/python benchmarks/scale.py

calibration: setup
	$(BIN)/mpiexec -n 2 $(BIN)/python benchmarks/calibration.py
