PYTHON ?= python3
BIN := .venv/bin
PACKAGES := $(patsubst %/__init__.py,%,$(wildcard */__init__.py))
WANTED = --constraint constraints.txt --editable '$(1)'
# uv unpacks in parallel and compiles no bytecode, and so takes a quarter of pip's time. It does
# not read pip's settings, such as a mirror: pip takes over if it fails, or with `make UV=false`.
UV ?= $(BIN)/uv
INSTALL = $(UV) pip install --python $(BIN)/python $(WANTED) \
	|| $(BIN)/python -m pip install --no-compile $(WANTED)
# So Python must keep what it compiles, which many containers forbid: each start would take seconds.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-long test-oldest lint docs reference gallery notebooks bench bench-quick clean

demo: .venv/.core
	@PATH="$(CURDIR)/$(BIN):$$PATH" sh examples/demo.sh

# Two processes fill two cores, and threads of their own would only wait for each other.
test test-long test-oldest: export OPENBLAS_NUM_THREADS = 1
test test-long test-oldest: export TF_NUM_INTRAOP_THREADS = 1
test test-long test-oldest: export TF_NUM_INTEROP_THREADS = 1

test: .venv/.dev
	$(BIN)/python -m pytest --numprocesses 2 --dist loadfile -m "not long"

test-long: .venv/.dev
	$(BIN)/python -m pytest --numprocesses 2 -m long

# Every library at the lower bound that pyproject.toml gives it, in an environment of its own.
OLDEST := build/oldest
test-oldest: | $(BIN)/uv
	$(UV) venv --quiet --clear --python $(BIN)/python $(OLDEST)
	$(UV) pip install --quiet --python $(OLDEST) --resolution lowest-direct \
		--editable '.[cluster,notebooks,parquet,pettingzoo]'
	$(UV) pip install --quiet --python $(OLDEST) --constraint constraints.txt hypothesis pytest pytest-xdist
	NUMBA_CACHE_DIR="$(CURDIR)/$(OLDEST)/kernels" \
		$(OLDEST)/bin/python -m pytest --numprocesses 2 --dist loadfile \
		tests/test_promises.py tests/test_docstrings.py tests/cli tests/datasets/importers \
		tests/common/test_cluster.py tests/mac/environments tests/study/plots tests/study/tuning

# mypy cannot follow the package-dir mapping, so it reads the packages through links.
lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	mkdir -p build/typing/slotwave
	for package in $(PACKAGES); do ln -sfn ../../../$$package build/typing/slotwave/$$package; done
	MYPYPATH=build/typing $(BIN)/mypy -p slotwave

# Any warning fails it, such as a link to a heading that is gone.
docs: .venv/.docs
	$(BIN)/sphinx-build --fail-on-warning --fresh-env --quiet --conf-dir docs/site \
		--doctree-dir build/doctrees . build/site
	@echo "The manual is build/site/index.html"

reference: .venv/.core
	$(BIN)/python docs/site/reference.py

gallery: .venv/.dev
	$(BIN)/python docs/site/gallery.py notebooks/*.ipynb

# Its root is the repository, so that links to the manual open. Its terminals find `slotwave`.
notebooks: .venv/.notebooks
	PATH="$(CURDIR)/$(BIN):$$PATH" jupyter lab --LabApp.default_url=/lab/tree/notebooks

bench: .venv/.dev
	$(BIN)/python benchmarks/speed.py
	$(BIN)/python benchmarks/learning.py
	$(BIN)/python benchmarks/protocols.py
	$(BIN)/python benchmarks/traffic.py

# Every script at a toy size, which shows that it still runs. It measures nothing.
SCRIPTS := $(shell grep -l __main__ benchmarks/*.py)
bench-quick: $(SCRIPTS:benchmarks/%.py=quick-%)

quick-%: .venv/.dev
	PATH="$(CURDIR)/$(BIN):$$PATH" python benchmarks/$*.py --quick

clean:
	rm -rf build dist out notebooks/out

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("slotwave needs Python 3.11 or later")'
	$(PYTHON) -m venv .venv

$(BIN)/uv: | $(BIN)/python
	@$(BIN)/python -m pip install --quiet --constraint constraints.txt uv

.venv/.core: pyproject.toml constraints.txt | $(BIN)/uv
	@echo "Installing into .venv: 3 GB, of which TensorFlow is 2"
	@$(call INSTALL,.)
	@touch $@

.venv/.dev .venv/.docs .venv/.notebooks: .venv/.%: .venv/.core
	@echo "Installing the extra $* into .venv"
	@$(call INSTALL,.[$*])
	@touch $@
