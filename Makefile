# Each target sets up what it needs in .venv. PYTHON=... chooses the interpreter to start from.
export PYTHON
export OMP_NUM_THREADS = 1
export OPENBLAS_NUM_THREADS = 1
# The set-up compiles no library ahead, so without this each new process would compile them again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-slow test-all lint wheel bench

demo:
	@tools/setup.sh demos
	.venv/bin/python demos/demo_peak_stress.py

# MPI ranks wait by spinning, so the tests that start them get the cores to themselves.
test: SPEED = not slow
test-slow: SPEED = slow
test test-slow:
	@tools/setup.sh test
	@tools/setup_browser.sh
	.venv/bin/python -m pytest -n 2 --dist worksteal -m "$(SPEED) and not mpiexec"
	.venv/bin/python -m pytest -m "$(SPEED) and mpiexec"

test-all: test test-slow

lint:
	@tools/setup.sh lint
	.venv/bin/python -m ruff check .
	.venv/bin/python -m ruff format --check .
	.venv/bin/python -m mypy

wheel:
	@tools/setup.sh demos
	tools/check_wheel.sh

# PARTS="walls scaling" runs only those parts.
bench:
	@tools/setup.sh demos
	PYTHONPATH="demos:$$PYTHONPATH" .venv/bin/python benchmarks/run.py $(PARTS)
