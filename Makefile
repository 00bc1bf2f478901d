PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint bench generated

demo: .venv/.installed
	$(BIN)/g1fit fit samples/terrain.xyz --units m --base 10 -o out/terrain.step -o out/terrain.stl -o out/terrain.png

test: .venv/.installed-test
	$(BIN)/pytest -q -n auto --dist worksteal

lint: .venv/.installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: .venv/.installed-test
	$(BIN)/python benchmarks/run.py $(ONLY)

generated: .venv/.installed
	$(BIN)/python samples/generate.py
	$(BIN)/python docs/generate.py
	$(BIN)/python docs/draw.py

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable .
	touch $@

.venv/.installed-test: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[test]"
	touch $@ .venv/.installed
