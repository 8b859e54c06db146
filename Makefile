PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/$(if $(filter Windows_NT,$(OS)),Scripts,bin)
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable

.PHONY: demo test test-windows test-arm lint compiled docs bench validation system-packages

demo: $(VENV)/installed $(VENV)/kernels-fresh
	$(BIN)/fractalung demo $(ARGS)

test: system-packages $(VENV)/installed-dev $(VENV)/kernels-fresh
	$(MAKE) --jobs 2 lint compiled docs
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest --numprocesses 4 --dist worksteal $(ARGS)

test-windows: $(VENV)/installed-dev
	PYTHON=$(BIN)/python bash .ci/test-windows $(ARGS)

test-arm:
	bash .ci/test-arm $(ARGS)

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	bash .ci/lint-scripts

compiled: $(VENV)/installed $(VENV)/kernels-fresh
	$(BIN)/python -m compileall -q acquire drivers fractalung monitor stream_core
	$(BIN)/python -c "from stream_core.engine.warm_up import warm_up; warm_up()"

# The manual as a site, in build/site. A broken link fails it.
docs: $(VENV)/installed-dev
	$(BIN)/python -m mkdocs build

system-packages:
	bash .ci/system-packages

bench: $(VENV)/installed-dev $(VENV)/kernels-fresh
	$(BIN)/python -m benchmarks $(ARGS)

validation: $(VENV)/installed-dev $(VENV)/kernels-fresh
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m benchmarks.validation

$(VENV)/pyvenv.cfg:
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: pyproject.toml constraints.txt | $(VENV)/pyvenv.cfg
	$(INSTALL) .
	touch $@

$(VENV)/installed-dev: pyproject.toml constraints.txt | $(VENV)/pyvenv.cfg
	$(INSTALL) ".[dev]"
	touch $@ $(VENV)/installed

# numba notices a change in a kernel's own file, but not in the files of the kernels that it calls.
$(VENV)/kernels-fresh: $(wildcard stream_core/numeric/*.py stream_core/fractal/*.py stream_core/sounds/*.py) | $(VENV)/pyvenv.cfg
	find stream_core -name '*.nb[ic]' -delete
	touch $@
