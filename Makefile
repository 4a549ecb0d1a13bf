PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
BENCH := build/bench

.PHONY: demo test test-all lint docs bench

# The demo needs no FPGA tools, which are large; the tests need all of them.
$(VENV)/.base: pyproject.toml constraints.txt
	test -x $(BIN)/python || $(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet -c constraints.txt -e .
	touch $@

$(VENV)/.dev: $(VENV)/.base
	$(BIN)/python -m pip install --quiet -c constraints.txt -e '.[dev]'
	touch $@

demo: $(VENV)/.base
	$(BIN)/softmap generate dsm8 -o build/demo/dsm8
	$(BIN)/softmap verify build/demo/dsm8
	$(BIN)/softmap demap dsm8 examples/dsm8_samples.csv --snr 9 --engine fixed -o build/demo/llr.csv
	$(BIN)/softmap show dsm8 --plot build/demo/dsm8.png

test: $(VENV)/.dev
	$(BIN)/pytest -q -n auto --dist worksteal

test-all: $(VENV)/.dev
	$(BIN)/pytest -q -n auto --dist worksteal -m ''

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.dev
	$(BIN)/mkdocs build --strict

# Sionna and PyTorch serve the comparison only, so they get an environment of their own.
build/bench-venv/.ready: pyproject.toml
	$(PYTHON) -m venv build/bench-venv
	build/bench-venv/bin/pip install --quiet torch==2.13.0
	build/bench-venv/bin/pip install --quiet sionna-no-rt -e .
	touch $@

bench: $(VENV)/.dev build/bench-venv/.ready
	$(BIN)/python benchmarks/hardware.py --output $(BENCH)/hardware.json
	$(BIN)/python benchmarks/area_fit.py --output $(BENCH)/area.json
	$(BIN)/python benchmarks/grid_loss.py --output $(BENCH)/grid_loss.json
	build/bench-venv/bin/python benchmarks/software.py --output $(BENCH)/software.json
	$(BIN)/python benchmarks/decoders.py --output $(BENCH)/decoders.json
	$(BIN)/python benchmarks/receiver.py --output $(BENCH)/receiver.json
	$(BIN)/python benchmarks/report.py $(BENCH) docs/performance.md
