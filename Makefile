BIN := .venv/bin

.PHONY: run demo test test-fast lint bench install openapi lock

run: .venv/compiled
	@test -n "$$HEXLANE_DATABASE_URL" || scripts/install-system.sh postgis
	$(BIN)/hexlane serve $(ARGS)

demo: install
	$(BIN)/hexlane demo $(ARGS)

test: install
	@scripts/install-system.sh chromium pgbouncer
	$(BIN)/pytest -n 2 --dist loadfile $(ARGS)

test-fast: .venv/compiled
	$(BIN)/pytest -n 2 --dist loadfile -m "not slow" $(ARGS)

lint: .venv/installed
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: install
	$(BIN)/python -m tests.benchmarks $(ARGS)

install: .venv/compiled
	@scripts/install-system.sh postgis

.venv/installed: pyproject.toml requirements.lock
	@test -x $(BIN)/python || scripts/uv.sh venv --quiet --no-project --python ">=3.11" .venv
	scripts/uv.sh pip install --quiet --compile-bytecode --python .venv -r requirements.lock --editable .
	@touch $@

# Numba's cache misses a change to a loop that another file calls, so any change starts it afresh.
.venv/compiled: .venv/installed $(shell find app/planners -name '*.py') app/airspace/cutting.py
	@echo "Compiling the planners"
	@find app -name '*.nb[ic]' -delete
	@$(BIN)/python -c "from app.services.planning.calls import warm_up; warm_up()"
	@touch $@

openapi: .venv/installed
	$(BIN)/hexlane openapi > openapi/hexlane.json

lock:
	scripts/uv.sh pip compile --quiet pyproject.toml --extra dev --universal --python-version 3.11 \
		--no-header --no-annotate --output-file requirements.lock
