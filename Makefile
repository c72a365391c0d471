PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready

.PHONY: bench demo docs test lint

$(READY): pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable '.[dev,docs]'
	touch $@

demo: $(READY)
	$(BIN)/python examples/standard_library.py

docs: $(READY)
	$(BIN)/python -m mkdocs build --strict

test: $(READY)
	$(BIN)/python -m pytest --numprocesses=2 --dist=loadfile $(ARGS)

bench: $(READY)
	$(BIN)/python -m pip install --quiet --editable '.[bench]'
	$(BIN)/python benchmarks/everyday.py
	$(BIN)/python benchmarks/load_test.py
	$(BIN)/python benchmarks/queries.py $(if $(DATA),--data '$(DATA)') $(ARGS)
	$(BIN)/python benchmarks/index_layouts.py
	$(BIN)/python benchmarks/index_writers.py

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
