# Every target sets up what it needs in a virtual environment.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
WORKERS ?= 2
OLDEST_PYTHON ?= python3.10
OLDEST := .venv-oldest
WINDOWS := .venv-windows
WINE ?= $(if $(filter Windows_NT,$(OS)),,wine)
# A Dask cluster never starts under Wine 8.
NO_CLUSTER := -k 'not (dask or cluster or scheduler or a_worker_without)'

# Kernels, and the files whose options and constants are compiled into them.
KERNELS := $(shell grep -rlE --include='*.py' '_support\.compiled|numba' geoalloc)
KERNELS += geoalloc/space/planar/metrics.py geoalloc/geometry/regions.py

.PHONY: demo test lint dev kernels test-oldest test-windows wheels bandit plugin pictures bench clean

demo: $(VENV)/.base $(VENV)/.fresh
	$(BIN)/geoalloc demo --overwrite

test: dev kernels
	$(BIN)/python -m pytest -n $(WORKERS) --dist loadgroup --no-loadscope-reorder --max-worker-restart 0 \
		$(PYTEST_ARGS)

lint: dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

dev: $(VENV)/.dev

kernels: $(VENV)/.compiled

# The tests on the oldest Python, with every `>=` of pyproject.toml taken as `==`.
test-oldest:
	$(call new-venv,$(OLDEST_PYTHON),$(OLDEST),OLDEST_PYTHON)
	grep -oE '[A-Za-z0-9_-]+>=[0-9.]+' pyproject.toml | sed 's/>=/==/' > $(OLDEST)/pins.txt
	$(OLDEST)/bin/python -m pip install --quiet --constraint $(OLDEST)/pins.txt --editable ".[dev]"
	$(MAKE) test VENV=$(OLDEST) --assume-old=$(OLDEST)/.base --assume-old=$(OLDEST)/.dev

# The engine's tests on a Windows Python. It speaks through a pipe, as under Wine it cannot write to a file.
test-windows: SHELL := bash
test-windows: .SHELLFLAGS := -o pipefail -c
test-windows: export MPLBACKEND := agg
test-windows:
	@test -n "$(WINDOWS_PYTHON)" || { echo "Name one: make $@ WINDOWS_PYTHON=/path/to/python.exe" >&2; exit 1; }
	$(call on-windows,"$(WINDOWS_PYTHON)" -m venv $(WINDOWS))
	$(call on-windows,$(WINDOWS)/Scripts/python.exe -m pip install --quiet --no-compile --only-binary :all: \
		--editable ".[dev]")
	$(call on-windows,$(WINDOWS)/Scripts/python.exe -m pytest --ignore tests/qgis_plugin \
		$(if $(WINE),$(NO_CLUSTER)) $(PYTEST_ARGS))

wheels: dev
	UV=$(BIN)/uv bash .ci/wheels

plugin:
	$(PYTHON) qgis_plugin/build.py

# The QGIS plugin site blocks a zip with any finding.
bandit: dev
	rm -rf build/plugin
	$(BIN)/python qgis_plugin/build.py --dist build/plugin
	$(BIN)/python -m zipfile --extract build/plugin/*.zip build/plugin
	$(BIN)/bandit --quiet --recursive build/plugin/geoalloc

pictures: dev $(VENV)/.fresh
	$(BIN)/python docs/images/make.py

bench: $(VENV)/.bench $(VENV)/.fresh
	$(BIN)/python -m compileall -q geoalloc  # as pip does for a user
	$(BIN)/python -m benchmarks $(BENCH_ARGS)

clean:
	rm -rf $(VENV) $(OLDEST) $(WINDOWS) build dist geoalloc-demo.*
	find geoalloc -name '*.nb[ic]' -delete

on-windows = $(WINE) $(1) < /dev/null 2>&1 | cat

# Arguments: the interpreter, the folder, and the variable that names another interpreter.
define new-venv
@$(1) -c 'import sys; sys.exit(sys.version_info < (3, 10))' 2>/dev/null || { \
	echo "geoalloc needs Python 3.10 or later, and $(1) is older or missing." \
	"Name another: make $(MAKECMDGOALS) $(3)=/path/to/python" >&2; exit 1; }
@$(1) -c 'import ensurepip, venv' 2>/dev/null || { \
	echo "$(1) cannot make a virtual environment." \
	"On Debian or Ubuntu: sudo apt-get install python3-venv" >&2; exit 1; }
$(1) -m venv $(2)
endef

$(VENV)/.base: pyproject.toml
	$(call new-venv,$(PYTHON),$(VENV),PYTHON)
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

$(VENV)/.dev $(VENV)/.bench: $(VENV)/.%: $(VENV)/.base
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	@touch $@

# numba's cache misses a change in a kernel that is called from another file.
$(VENV)/.fresh: $(KERNELS) | $(VENV)/.base
	find geoalloc -name '*.nb[ic]' -delete
	@touch $@

# Compile once, rather than in every worker.
$(VENV)/.compiled: $(VENV)/.fresh
	$(BIN)/geoalloc demo --output $(VENV)/demo.gpkg --overwrite > /dev/null
	@touch $@
