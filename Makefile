PYTHON ?= python3
SCENARIO ?= scenarios/quickstart.yaml
BIN := .venv/bin

.PHONY: run test test-quick lint docs figures bench notebooks check-wheel check-lowest

run: .venv/installed
	$(BIN)/mmwave-hbf run $(SCENARIO)

test: .venv/installed-dev
	bash .ci/install-llvm
	$(BIN)/pytest -n auto --maxprocesses 4

test-quick: .venv/installed-dev
	$(BIN)/pytest -n auto --maxprocesses 4 --quick --ignore tests/learning -m "not (slow or sionna or torch or notebook)"

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/installed-dev
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env docs build/docs
	@echo "Open build/docs/index.html"

figures: .venv/installed-dev
	$(BIN)/python docs/make_figures.py $(NAMES)

bench: .venv/installed-dev
	$(BIN)/python benchmarks/run.py $(SECTIONS)

notebooks: .venv/installed-dev
	$(BIN)/jupyter-execute --inplace notebooks/*.ipynb

check-wheel: .venv/installed-dev
	PYTHON=$(BIN)/python bash .ci/check-wheel

check-lowest:
	PYTHON=$(PYTHON) bash .ci/check-lowest

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

# Torch goes first and pinned: left to the resolver, it would be the newest CUDA build.
.venv/installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet torch==2.13.0
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@ .venv/installed
