# Each target sets up what it needs in the folder VENV. ROUTE=own, conda or wheel chooses where
# DOLFINx comes from, and PYTHON=... the interpreter to start from. See docs/contributing.md.
VENV = .venv
ROUTE =
export PYTHON ROUTE VENV
export OMP_NUM_THREADS = 1
export OPENBLAS_NUM_THREADS = 1
# The set-up compiles no library ahead, so without this each new process would compile them again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-slow test-all lint wheel docs bench

demo:
	@tools/setup.sh demos
	$(VENV)/bin/python demos/demo_peak_stress.py

# MPI ranks wait by spinning, so the tests that start them get the cores to themselves.
test: SPEED = not slow
test-slow: SPEED = slow
test test-slow:
	@tools/setup.sh test
	@tools/setup_browser.sh
	$(VENV)/bin/python -m pytest -n 2 --dist worksteal -m "$(SPEED) and not mpiexec"
	$(VENV)/bin/python -m pytest -m "$(SPEED) and mpiexec"

test-all: test test-slow

lint:
	@tools/setup.sh lint
	$(VENV)/bin/python -m ruff check .
	$(VENV)/bin/python -m ruff format --check .
	$(VENV)/bin/python -m mypy

wheel:
	@tools/setup.sh demos
	tools/check_wheel.sh

# From nothing, because Sphinx does not check a link again when only its target has changed.
docs:
	@tools/setup.sh docs
	rm -rf build/docs
	$(VENV)/bin/python -m sphinx --quiet --fail-on-warning --conf-dir docs . build/docs
	cp build/docs/README.html build/docs/index.html

# PARTS="walls scaling" runs only those parts.
bench:
	@tools/setup.sh demos
	PYTHONPATH="demos:$$PYTHONPATH" $(VENV)/bin/python benchmarks/run.py $(PARTS)
