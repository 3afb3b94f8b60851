PYTHON ?= python3
BIN := .venv/bin

FUZZ_SECONDS ?= 240
PYTEST_FLAGS ?= -n auto

.PHONY: example test test-lowest test-pandas3 fuzz wheel-check docs
.PHONY: bench bench-scale bench-cluster coverage-study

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

# The same tests on the oldest versions that setup.cfg allows, and on pandas 3.
test-lowest test-pandas3: test-%: .venv-%/.installed
	.venv-$*/bin/python .ci/versions.py check $*
	.venv-$*/bin/pytest -q -o cache_dir=.venv-$*/.pytest_cache $(PYTEST_FLAGS)

# The files that the readers' tests write are seeds too.
fuzz: .venv/.with-fuzz
	@mkdir -p build
	$(BIN)/pytest -q tests/readers --basetemp build/fuzz-seeds
	$(BIN)/python -m fuzz --seconds $(FUZZ_SECONDS) --files build/fuzz-seeds $(FUZZ_TARGETS)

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

bench-scale bench-cluster: bench-%: .venv/.with-bench
	@$(BIN)/python -m benchmarks.$*

coverage-study: .venv/.with-core
	@$(BIN)/python -m benchmarks.coverage

docs: .venv/.with-docs
	$(BIN)/sphinx-build -q -E -W --keep-going docs build/docs
	@echo "The manual is at build/docs/index.html"

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "survfit needs Python 3.11 or later: try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv-%/.installed: setup.cfg .ci/versions.py
	$(PYTHON) -m venv --clear $(@D)
	$(PYTHON) .ci/versions.py requirements $* > $(@D)/requirements.txt
	$(@D)/bin/pip install --quiet --requirement $(@D)/requirements.txt --editable .
	@touch $@

.venv/.with-core: setup.cfg | $(BIN)/python
	$(BIN)/pip install --quiet --editable .
	@touch $@

.venv/.with-%: setup.cfg | $(BIN)/python
	$(BIN)/pip install --quiet --editable ".[$*]"
	@touch $@
