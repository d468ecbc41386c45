# Every target first installs what it needs into .venv. Python 3.11 or newer: make demo PYTHON=python3.12
PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
SURE = $(BIN)/sure
DATA = sample_data
OUT = demo_output
PYTEST_FLAGS ?= --numprocesses auto --maxprocesses 4
NEWEST_PYTHON ?= $(or $(lastword $(sort $(wildcard $(HOME)/.pyenv/versions/3.1[3-9]*/bin/python))),3.13)
UV = $(BIN)/uv

.PHONY: demo test test-versions test-lowest test-newest lint docs pictures bench samples clean

# Restore the sample data, and measure the inputs and the results against the clean files.
demo: $(VENV)/.has-formats
	$(SURE) deblur $(DATA)/shaken.jpg -o $(OUT)/ --report $(OUT)/shaken.html --overwrite
	$(SURE) denoise $(DATA)/night.jpg -o $(OUT)/ --report $(OUT)/night.html --overwrite
	$(SURE) deblur $(DATA)/camera_blurred.png --psf gaussian:2 -o $(OUT)/ --plot $(OUT)/ --overwrite
	$(SURE) denoise $(DATA)/cat_noisy.png -o $(OUT)/ --plot $(OUT)/ --overwrite
	$(SURE) deconv $(DATA)/pulses_blurred.csv --kernel $(DATA)/response.csv -o $(OUT)/ --plot $(OUT)/ --overwrite
	$(SURE) deblur $(DATA)/cell_blurred.ome.tif -o $(OUT)/ --plot $(OUT)/ --overwrite
	$(SURE) compare $(DATA)/cell.ome.tif $(DATA)/cell_blurred.ome.tif $(OUT)/cell_blurred_restored.ome.tif
	$(SURE) compare $(DATA)/camera.png $(DATA)/camera_blurred.png $(OUT)/camera_blurred_restored.png
	$(SURE) compare $(DATA)/cat.png $(DATA)/cat_noisy.png $(OUT)/cat_noisy_restored.png
	$(SURE) compare $(DATA)/pulses.csv $(DATA)/pulses_blurred.csv $(OUT)/pulses_blurred_restored.csv

test: $(VENV)/.has-dev
	$(BIN)/python -m pytest $(PYTEST_FLAGS)

# The tests at both ends of what pyproject.toml allows, each in an environment of its own under build/.
test-versions: test-lowest test-newest

test-lowest test-newest: test-%: build/%/.ready
	NUMBA_CACHE_DIR=$(CURDIR)/build/$*/numba build/$*/bin/python -m pytest $(PYTEST_FLAGS)

# The lowest version of each stated dependency, and then the newest test tools that fit them.
build/lowest/.ready: pyproject.toml | $(UV)
	$(UV) venv --quiet --clear --no-python-downloads --python $(BIN)/python $(@D)
	$(UV) pip install --quiet --python $(@D) --resolution lowest-direct -r pyproject.toml --extra cluster --extra formats
	$(UV) pip freeze --quiet --python $(@D) > $(@D)/versions.txt
	$(UV) pip install --quiet --python $(@D) --constraint $(@D)/versions.txt --editable ".[test]"
	@touch $@

# NEWEST_PYTHON is a version or the path of an interpreter. `make clean` makes the next run look for newer libraries.
build/newest/.ready: pyproject.toml | $(UV)
	$(UV) venv --quiet --clear --no-python-downloads --python $(NEWEST_PYTHON) $(@D)
	$(UV) pip install --quiet --python $(@D) --editable ".[test]"
	@touch $@

$(UV): | $(BIN)/pip
	$(BIN)/python -m pip install --quiet --disable-pip-version-check uv

lint: $(VENV)/.has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The manual as a site, in build/site. A broken link is an error.
docs: $(VENV)/.has-dev
	$(BIN)/mkdocs build --strict

pictures: $(VENV)/.has-sure
	$(BIN)/python docs/scripts/make_pictures.py

bench: $(VENV)/.has-bench
	$(BIN)/python benchmarks/run.py

samples: $(VENV)/.has-sure
	$(BIN)/python $(DATA)/make_samples.py

clean:
	rm -rf $(OUT) build dist .hypothesis .mypy_cache .pytest_cache .ruff_cache .import_linter_cache

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.has-sure: pyproject.toml | $(BIN)/pip
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable .
	@touch $@

$(VENV)/.has-%: pyproject.toml | $(BIN)/pip
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[$*]"
	@touch $@
