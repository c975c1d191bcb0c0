PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

# Beside Python, the tests need R, PostgreSQL, Java (for Spark) and a browser (for the report).
DEBIAN := r-base-core r-base-dev r-cran-bit64 r-cran-data.table r-cran-dbi r-cran-dplyr r-cran-haven \
	r-cran-jsonlite r-cran-reticulate r-cran-testthat r-cran-tibble libffi-dev libtirpc-dev postgresql \
	default-jre-headless chromium
AS_ROOT := $(shell [ "$$(id -u)" = 0 ] || echo sudo)

.PHONY: demo test lint bench evidence r-docs system

demo: $(VENV)/.installed
	$(BIN)/hsuv demo

test: $(VENV)/.dev
	$(BIN)/pytest -q $(ARGS)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# For one part: make bench ARGS=polars
bench: $(VENV)/.dev
	PYTHONPATH=tests $(BIN)/python -m benchmarks $(ARGS)

evidence: $(VENV)/.dev
	PYTHONPATH=tests $(BIN)/python -m evidence $(ARGS)

# Rewrites r_bridge/man and r_bridge/NAMESPACE. Needs the R package roxygen2.
r-docs:
	Rscript -e 'roxygen2::roxygenise("r_bridge", load_code = "source")'

system:
	@if ! command -v apt-get >/dev/null; then \
		echo "Not Debian: install R, PostgreSQL, Java and Chromium yourself, or their tests are skipped."; \
	elif [ "$$(dpkg-query -W -f '$${Status}\n' $(DEBIAN) 2>/dev/null | grep -c 'ok installed')" != $(words $(DEBIAN)) ]; then \
		$(AS_ROOT) apt-get update -qq && \
		$(AS_ROOT) env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends --no-upgrade $(DEBIAN); \
	fi

$(VENV)/.installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable ".[all]"
	touch $@

$(VENV)/.dev: $(VENV)/.installed | system
	$(BIN)/pip install --quiet --editable ".[dev]"
	if command -v R >/dev/null; then $(BIN)/pip install --quiet "$$($(BIN)/python -m hsuv.r)"; fi
	touch $@
