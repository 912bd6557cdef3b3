PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
# The sample has folders of its own, so that its regions never mix with real ones.
SAMPLE := examples/simulated.csv --state rtstream-sample/state --out rtstream-sample/out

.PHONY: run demo test test-all lint docs pins bench accuracy tune kafka chaos

run: $(VENV)/.installed
	@$(BIN)/rtstream run $(if $(FILE),"$(FILE)",$(SAMPLE)) $(FLAGS)

demo: $(VENV)/.installed
	@$(BIN)/rtstream demo $(FLAGS)

test: $(VENV)/.dev
	$(BIN)/pytest -m 'not slow' -n 2 --dist loadgroup

# One process more than two cores would take, since the tests of Kafka mostly wait.
test-all: test
	$(BIN)/pytest -m slow -n 3 --dist loadgroup

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.dev
	$(BIN)/python -m tools.docs

pins: $(VENV)/.dev
	$(BIN)/python -m tools.pins

bench: $(VENV)/.dev
	$(BIN)/python -m benchmarks $(FLAGS) $(ONLY)

accuracy: $(VENV)/.installed
	$(if $(DATA),,$(error give DATA=FOLDER; docs/accuracy.md says what it holds))
	$(BIN)/python -m benchmarks.accuracy "$(DATA)" $(ONLY) $(FLAGS)

tune: $(VENV)/.dev
	$(if $(DATA),,$(error give DATA=FOLDER; docs/accuracy.md says what it holds))
	$(BIN)/python -m benchmarks.tuning "$(DATA)" $(FLAGS)

kafka:
	@$(PYTHON) -m tools.broker $(FLAGS)

chaos: $(VENV)/.dev
	$(BIN)/python -m tools.chaos $(FLAGS)

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "rtstream needs Python 3.11 or later")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	@touch $@

$(VENV)/.dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[dev]'
	@touch $@ $(VENV)/.installed
