# Every target first installs what it needs into .venv. Python 3.11 or newer: make demo PYTHON=python3.12
PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
SURE = $(BIN)/sure
DATA = sample_data
OUT = demo_output
PYTEST_FLAGS ?= --numprocesses auto --maxprocesses 4

.PHONY: demo test lint bench samples clean

# Restore the sample data, and measure the inputs and the results against the clean files.
demo: $(VENV)/.has-sure
	$(SURE) deblur $(DATA)/camera_blurred.png --psf gaussian:2 -o $(OUT)/ --plot $(OUT)/ --overwrite
	$(SURE) denoise $(DATA)/cat_noisy.png -o $(OUT)/ --plot $(OUT)/ --overwrite
	$(SURE) deconv $(DATA)/pulses_blurred.csv --kernel $(DATA)/response.csv -o $(OUT)/ --plot $(OUT)/ --overwrite
	$(SURE) compare $(DATA)/camera.png $(DATA)/camera_blurred.png $(OUT)/camera_blurred_restored.png
	$(SURE) compare $(DATA)/cat.png $(DATA)/cat_noisy.png $(OUT)/cat_noisy_restored.png
	$(SURE) compare $(DATA)/pulses.csv $(DATA)/pulses_blurred.csv $(OUT)/pulses_blurred_restored.csv

test: $(VENV)/.has-dev
	$(BIN)/python -m pytest $(PYTEST_FLAGS)

lint: $(VENV)/.has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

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
