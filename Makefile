PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready

.PHONY: install demo test lint reference docs papers bench clean

install: $(READY)

$(READY): pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.[cluster,dev,docs]'
	$(BIN)/python -m compileall -q core cli
	touch $@

demo: $(READY)
	$(BIN)/semicens fit configs/wages.yaml

test: $(READY)
	$(BIN)/pytest --quiet --numprocesses auto --dist worksteal

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

reference: $(READY)
	$(BIN)/python scripts/reference.py

docs: $(READY)
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build --strict

papers: $(READY)
	$(BIN)/python -m benchmarks.papers --plots

# lifelines needs an older pandas, so it has an environment of its own. Without it, its row says "skipped".
bench: $(READY)
	$(BIN)/python -m compileall -q core cli
	-test -d .venv/peers || { $(PYTHON) -m venv .venv/peers && .venv/peers/bin/pip install --quiet lifelines==0.30.3; }
	LIFELINES_PYTHON=.venv/peers/bin/python $(BIN)/python benchmarks/run.py

clean:
	rm -rf .venv results dist site .mypy_cache .ruff_cache .pytest_cache .hypothesis .import_linter_cache
