PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

# Beside Python, the tests need R, PostgreSQL, MariaDB, Java (for Spark) and a browser (for the report).
R_PACKAGES := bit64 codetools data.table dbi dbplyr dplyr haven jsonlite knitr mice nlme remotes reticulate \
	rmarkdown rpostgresql sandwich survey testthat tibble
DEBIAN := r-base-core r-base-dev $(addprefix r-cran-,$(R_PACKAGES)) pandoc libffi-dev libtirpc-dev postgresql \
	mariadb-server-core mariadb-client-core default-jre-headless chromium
# An exported database is opened in these.
OLD_DUCKDB := 1.3 1.4
R_BUILD = $(shell command -v pandoc >/dev/null && Rscript -e 'library(rmarkdown)' 2>/dev/null || echo --no-build-vignettes)
AS_ROOT := $(shell [ "$$(id -u)" = 0 ] || echo sudo)

.PHONY: demo docs test quick lint bench evidence r-docs r-package system

demo: $(VENV)/.installed
	$(BIN)/hsuv demo

test: $(VENV)/.dev
	$(BIN)/pytest -q $(ARGS)

# The tests that need no R, Java, database or browser, on every core. Property tests draw fewer examples.
quick: $(VENV)/.tools
	HSUV_QUICK=1 POLARS_MAX_THREADS=1 OMP_NUM_THREADS=1 $(BIN)/pytest -q -m "not outside" -n auto $(ARGS)

lint: $(VENV)/.tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# For one part: make bench ARGS=polars
bench: $(VENV)/.dev
	PYTHONPATH=tests $(BIN)/python -m benchmarks $(ARGS)

evidence: $(VENV)/.dev
	$(BIN)/pip install --quiet --editable ".[evidence]"
	PYTHONPATH=tests $(BIN)/python -m evidence $(ARGS)

# The manual as a site that works offline, in site/. A broken link fails it.
docs: $(VENV)/.tools
	$(BIN)/mkdocs build --strict

# Rewrites r_bridge/man and r_bridge/NAMESPACE. Needs the R package roxygen2.
r-docs:
	Rscript -e 'roxygen2::roxygenise("r_bridge", load_code = "source")'

# An R source package in dist/, which holds a wheel for any system. Its vignette needs knitr, rmarkdown and pandoc.
r-package: $(VENV)/.installed
	rm -rf build/r && mkdir -p build/r dist && cp -R r_bridge build/r/hsuv
	HSUV_COMPILE=no $(BIN)/pip wheel --quiet --no-deps --wheel-dir build/r/hsuv/inst/python .
	cd dist && HSUV_PYTHON="$(abspath $(BIN))/python" R CMD build $(R_BUILD) ../build/r/hsuv

system:
	@if ! command -v apt-get >/dev/null; then \
		echo "Not Debian: install R, PostgreSQL, MariaDB, Java and Chromium yourself, or their tests are skipped."; \
	elif [ "$$(dpkg-query -W -f '$${Status}\n' $(DEBIAN) 2>/dev/null | grep -c 'ok installed')" != $(words $(DEBIAN)) ]; then \
		$(AS_ROOT) apt-get update -qq && \
		$(AS_ROOT) env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends --no-upgrade $(DEBIAN); \
	fi

$(VENV)/.installed: pyproject.toml hatch_build.py $(shell find src -name '*.c')
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable ".[all]"
	touch $@

$(VENV)/.tools: $(VENV)/.installed
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@

$(VENV)/.dev: $(VENV)/.tools | system
	for version in $(OLD_DUCKDB); do \
		$(BIN)/pip install --quiet --upgrade --no-deps --target $(VENV)/duckdb-$$version "duckdb==$$version.*" || exit 1; \
	done
	if command -v R >/dev/null; then $(BIN)/pip install --quiet "$$($(BIN)/python -m hsuv.r)"; fi
	touch $@
