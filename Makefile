PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt --editable

.PHONY: report explore test lint fit bench accuracy figures notebook

report: $(VENV)/.base
	$(BIN)/go-or-grow validate --kappa 4.4 --theta 0.75 --seed 1 --out report

explore: $(VENV)/.explore
	$(BIN)/go-or-grow explore

fit: $(VENV)/.base
	$(BIN)/python benchmarks/wells.py fit/simulated-wells.csv
	$(BIN)/go-or-grow fit fit/simulated-wells.csv --seed 1 --out fit

test: $(VENV)/.dev
	$(BIN)/python -m pytest --numprocesses 2 --dist worksteal -q

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: $(VENV)/.base
	$(BIN)/python benchmarks/speed.py
	$(BIN)/python benchmarks/waiting.py
	$(BIN)/python benchmarks/systems.py speed

accuracy: $(VENV)/.base
	$(BIN)/python benchmarks/predictions.py --out figures
	$(BIN)/python benchmarks/cells_accuracy.py
	$(BIN)/python benchmarks/answers.py --out figures
	$(BIN)/python benchmarks/fitting.py --out figures
	$(BIN)/python benchmarks/experiments.py --out figures
	$(BIN)/python benchmarks/clones_accuracy.py
	$(BIN)/python benchmarks/accuracy.py --out figures
	$(BIN)/python benchmarks/systems.py exact random map starts

figures: $(VENV)/.base
	$(BIN)/go-or-grow reproduce --seed 1 --out figures

notebook: $(VENV)/.notebook
	$(BIN)/jupyter lab notebooks

$(VENV)/.base: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or newer is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)
	$(INSTALL) .
	@touch $@

$(VENV)/.dev $(VENV)/.explore $(VENV)/.notebook: $(VENV)/.%: $(VENV)/.base
	$(INSTALL) '.[$*]'
	@touch $@
