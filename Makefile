PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

# The editable install links each file by name, so it is made again when one is added or removed.
FILES := $(shell find common controller engine top -type f -not -name '*.pyc' -not -name '*.so' | sort | cksum | tr ' ' -)

# The tests start a thousand processes, which must not each compile the source anew.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-all quick lint docs site wheel-check bench install clean

demo: $(VENV)/installed-$(FILES)-examples
	$(BIN)/mrip run examples/bank.py -n 2 --precision 5%

PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses 4 --dist worksteal

test: install
	$(PYTEST) -m "not long"

test-all: install
	$(PYTEST)

quick: install
	$(PYTEST) -m "not (slow or long)"

lint: install
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

docs: install
	$(BIN)/python docs/generate.py

site: install
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build --config-file docs/site/mkdocs.yml

bench: install
	$(BIN)/pip install --quiet joblib kim-convergence
	$(BIN)/python benchmarks/clock.py
	$(BIN)/python benchmarks/speed.py
	$(BIN)/python benchmarks/replications.py
	$(BIN)/python benchmarks/controls.py clock
	$(BIN)/python benchmarks/external.py
	$(BIN)/python benchmarks/reading.py speed
	$(BIN)/python benchmarks/reading.py sparse
	$(BIN)/python benchmarks/curves.py speed
	$(BIN)/python benchmarks/quantiles.py
	$(BIN)/python benchmarks/selection_speed.py
	$(BIN)/python benchmarks/page.py
	$(BIN)/python benchmarks/crowd.py
	$(BIN)/python benchmarks/large_model.py
	$(BIN)/python benchmarks/speed_up.py

wheel-check:
	PYTHON=$(PYTHON) .ci/check-wheel

install: $(VENV)/installed-$(FILES)-dev

$(VENV)/installed-$(FILES)-%: pyproject.toml setup.py $(wildcard engine/*/*.c)
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "mrip needs Python 3.11 or later: make PYTHON=...")'
	test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --no-compile --editable '.[$*]' --config-settings editable_mode=strict
	@rm -f $(VENV)/installed-*-$* && touch $@

clean:
	rm -rf $(VENV) build dist *.egg-info
