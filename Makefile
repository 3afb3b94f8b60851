PYTHON ?= python3
BIN := .venv/bin

.PHONY: example test wheel-check bench docs

example: .venv/.with-core
	@$(BIN)/python examples/life_expectancy.py
	@mkdir -p build
	@$(BIN)/python -m survfit fit datasets/flchain.csv \
		"Surv(age, age + days / 365.25, death) ~ sex + mgus + flc_group" \
		--age 70 --by sex --effect sex --cce 4 --time-unit years --out build/report.html > /dev/null
	@printf '\nThe full report: %s\n' "$(CURDIR)/build/report.html"

test: .venv/.with-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/pytest -q -n auto

# Install the wheel alone, and run the main job away from the checkout.
wheel-check: .venv/.with-test
	set -e; scratch=$$(mktemp -d); trap 'rm -rf "$$scratch"' EXIT; \
	$(BIN)/python -m build --outdir "$$scratch" . > "$$scratch/build.log"; \
	cp examples/life_expectancy.py "$$scratch"; \
	$(PYTHON) -m venv "$$scratch/venv"; cd "$$scratch"; \
	venv/bin/pip install --quiet ./*.whl; \
	venv/bin/python life_expectancy.py; \
	venv/bin/survfit fit "$(CURDIR)/datasets/aids.csv" "Surv(months, death) ~ drug" --out report.html

bench: .venv/.with-bench
	@$(BIN)/python -m benchmarks

docs: .venv/.with-docs
	$(BIN)/sphinx-build -q -E -W --keep-going docs build/docs
	@echo "The manual is at build/docs/index.html"

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "survfit needs Python 3.11 or later: try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/.with-core: setup.cfg | $(BIN)/python
	$(BIN)/pip install --quiet --editable .
	@touch $@

.venv/.with-%: setup.cfg | $(BIN)/python
	$(BIN)/pip install --quiet --editable ".[$*]"
	@touch $@
