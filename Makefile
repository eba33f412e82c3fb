PYTHON ?= python3
VENV ?= .venv
SITE ?= docs/_build
BIN = $(VENV)/bin
# Installs $(2) into the environment $(1). uv is far quicker, but lacks pip's settings for a mirror.
install = $(BIN)/uv pip install --quiet --python $(1) $(2) || $(BIN)/pip --python $(1) install --quiet --no-compile $(2)
DEVELOPMENT = .[dev,peers]
LOWEST_TESTS = $(addprefix tests/, cli/test_solve.py tables/test_workbooks.py \
	algorithms/auto/test_discrete.py adapters/test_ioh.py adapters/test_same_run.py \
	adapters/test_optuna.py::test_a_constrained_mixed_problem_is_solved \
	algorithms/auto/test_pareto_parts.py::test_gains_on_boxes_are_those_of_moocore \
	benchmark/test_papers.py::test_an_animation_has_its_frames \
	problems/test_cec2020_data.py::test_a_failed_download_gives_the_way_round)

# Packages are compiled on first import. With this set, each process of the tests would do it again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test docs lint lowest scorecard

demo: $(VENV)/installed
	$(BIN)/cea-interop solve cec2020/RC15 --budget 300 --seed 1

test: $(VENV)/installed-dev
	OMP_NUM_THREADS=1 $(BIN)/pytest -q -n auto --dist worksteal

# The site. Open $(SITE)/html/index.html in a browser.
docs: $(VENV)/installed-docs
	$(BIN)/sphinx-build -M html docs $(SITE) --fresh-env --fail-on-warning --quiet

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# A part of the tests that uses each dependency, at the lowest version that pyproject.toml allows.
lowest: $(BIN)/uv
	$(PYTHON) -m venv --without-pip $(VENV)/lowest
	$(call install,$(VENV)/lowest,$$($(PYTHON) .ci/lowest.py) pytest hypothesis psutil xlsxwriter --editable .)
	OMP_NUM_THREADS=1 $(VENV)/lowest/bin/pytest -q $(LOWEST_TESTS)

# `auto` on a part of each benchmark, beside the stored figures. Options: ARGS="--only g coco"
scorecard: $(VENV)/installed-dev
	$(BIN)/python benchmarks/scorecard $(ARGS)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(BIN)/uv: | $(BIN)/python
	$(BIN)/pip install --quiet uv

$(VENV)/installed: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/installed-docs: pyproject.toml | $(BIN)/uv
	$(call install,$(VENV),--editable ".[docs]")
	touch $@ $(VENV)/installed

$(VENV)/installed-dev: pyproject.toml | $(BIN)/uv
	$(call install,$(VENV),--editable "$(DEVELOPMENT)")
	touch $@ $(VENV)/installed $(VENV)/installed-docs
