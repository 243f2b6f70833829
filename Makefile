# Each target sets up what it needs in .venv. PYTHON=... chooses the interpreter to start from.
export PYTHON
export OMP_NUM_THREADS = 1
export OPENBLAS_NUM_THREADS = 1

.PHONY: demo test lint wheel bench

demo:
	@tools/setup.sh demos
	.venv/bin/python demos/demo_peak_stress.py

# MPI ranks wait by spinning, so the tests that start them get the cores to themselves.
test:
	@tools/setup.sh test
	.venv/bin/python -m pytest -n 2 --dist worksteal -m "not mpiexec"
	.venv/bin/python -m pytest -m mpiexec

lint:
	@tools/setup.sh lint
	.venv/bin/python -m ruff check .
	.venv/bin/python -m ruff format --check .
	.venv/bin/python -m mypy

wheel:
	@tools/setup.sh lint
	tools/check_wheel.sh

# PARTS="walls scaling" runs only those parts.
bench:
	@tools/setup.sh demos
	PYTHONPATH="demos:$$PYTHONPATH" .venv/bin/python benchmarks/run.py $(PARTS)
