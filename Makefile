PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/installed

.PHONY: install demo test lint benchmark reproduce pins

install: $(INSTALLED)

$(INSTALLED): pyproject.toml requirements-dev.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or newer is needed: make PYTHON=python3.11")'
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint requirements-dev.txt --editable '.[dev]'
	touch $@

# The window starts a second after the trip, when the local modes, which no estimator can fix here, have died out.
demo: install
	$(BIN)/testbench run kundur-line-trip --set analysis.start_s=2 --trials 50 --out out/demo \
		--estimator hsvd-varpro --estimator emo-esprit --estimator matrix-pencil --estimator prony

test: install
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --quiet

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

benchmark: install
	$(BIN)/python benchmarks/modes_speed.py
	$(BIN)/python benchmarks/methods.py reports/methods.md

reproduce: install
	$(BIN)/testbench reproduce

# Pin what is installed now. The file holds names and versions, and no index address.
pins:
	$(BIN)/python -m pip list --format freeze --exclude-editable --exclude pip --exclude setuptools > requirements-dev.txt
