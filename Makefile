PYTHON ?= python3
CONFIG ?= configs/partner_step_t2d.yaml
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal
OPTIONS = $(if $(REPLICATES),--replicates $(REPLICATES)) $(if $(JOBS),--jobs $(JOBS)) $(ARGS)

.PHONY: install run test test-long test-r lint docs paper bench clean

install: .venv/.installed

.venv/.installed: pyproject.toml constraints.txt
	@echo "Installing trialsim into .venv" >&2
	@$(PYTHON) -m venv .venv
	@$(PIP) --editable .
	@touch $@

.venv/.dev .venv/.docs .venv/.bench: .venv/.%: .venv/.installed
	@$(PIP) --editable '.[$*]'
	@touch $@

run: install
	@$(BIN)/trialsim run "$(CONFIG)" $(OPTIONS)

paper: install
	@$(BIN)/trialsim paper $(OPTIONS)

test: .venv/.dev
	$(PYTEST) -m "not long" $(ARGS)

test-long: .venv/.dev
	$(PYTEST) -m long $(ARGS)

# R CMD check fails only on errors, so its last line is read as well.
test-r: install
	@mkdir -p build/r
	cd build/r && R CMD build ../../r && PATH="$(CURDIR)/$(BIN):$$PATH" \
		R CMD check --no-manual trialsim_$$(sed -n 's/^Version: //p' ../../r/DESCRIPTION).tar.gz
	@grep -qx 'Status: OK' build/r/trialsim.Rcheck/00check.log

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy --platform win32 --cache-dir .mypy_cache/win32
	$(BIN)/lint-imports --no-cache

docs: .venv/.docs
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning --conf-dir docs . build/site
	@cp build/site/README.html build/site/index.html
	@echo "The manual: build/site/index.html"

bench: .venv/.dev .venv/.bench
	@command -v jags >/dev/null || { apt-get update -qq && apt-get install -y -qq jags; } >/dev/null 2>&1 || true
	@Rscript -e 'library(rpact)' >/dev/null 2>&1 || apt-get install -y -qq r-cran-rpact >/dev/null 2>&1 || true
	$(BIN)/python -m bench $(ARGS)

# Results are left alone: they may have taken hours.
clean:
	rm -rf .venv build dist *.egg-info .pytest_cache .mypy_cache .ruff_cache .hypothesis
	find . -name __pycache__ -prune -exec rm -rf {} +
