PYTHON ?= python3
BIN := .venv/bin
PACKAGES := $(patsubst %/__init__.py,%,$(wildcard */__init__.py))
INSTALL = $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable
DEMO_POLICIES := tracking-auction beacon e3 hungarian clairvoyant

.PHONY: demo test test-long lint notebooks bench clean

demo: .venv/.core
	$(BIN)/slotwave generate uma -o out/uma.h5 --realizations 20 --force
	$(BIN)/slotwave replay out/uma.h5 $(DEMO_POLICIES:%=-p %) --mini-slot-us 9 --plot out/uma.png --force
	@echo "The plot is out/uma.png"

# Two processes fill two cores, and threads of their own would only wait for each other.
test test-long: export OPENBLAS_NUM_THREADS = 1
test test-long: export TF_NUM_INTRAOP_THREADS = 1
test test-long: export TF_NUM_INTEROP_THREADS = 1

test: .venv/.dev
	$(BIN)/python -m pytest --numprocesses 2 --dist loadfile -m "not long"

test-long: .venv/.dev
	$(BIN)/python -m pytest --numprocesses 2 -m long

# mypy cannot follow the package-dir mapping, so it reads the packages through links.
lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	mkdir -p build/typing/slotwave
	for package in $(PACKAGES); do ln -sfn ../../../$$package build/typing/slotwave/$$package; done
	MYPYPATH=build/typing $(BIN)/mypy -p slotwave

notebooks: .venv/.notebooks
	$(BIN)/jupyter lab notebooks

bench: .venv/.dev
	$(BIN)/python benchmarks/speed.py
	$(BIN)/python benchmarks/learning.py

clean:
	rm -rf build dist out

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("slotwave needs Python 3.11 or later")'
	$(PYTHON) -m venv .venv

.venv/.core: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing into .venv (TensorFlow is large: this takes a few minutes)"
	$(INSTALL) .
	@touch $@

.venv/.dev .venv/.notebooks: .venv/.%: .venv/.core
	$(INSTALL) '.[$*]'
	@touch $@
