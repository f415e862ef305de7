PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt
# uv is ten times as quick, but does not read pip's settings, such as a mirror's address.
install_in = $(BIN)/uv pip install --quiet --python $(1)/bin/python $(2) || \
  $(BIN)/python -m pip --python $(1)/bin/python install --quiet --disable-pip-version-check $(2)
install = $(call install_in,.venv,-c constraints.txt $(1))
LOWEST := import tomllib; print(*(each.split(',')[0].replace('>=', '==') for each in \
  tomllib.load(open('pyproject.toml', 'rb'))['project']['dependencies'] if '>=' in each))
# The service's children lower their priority, and would starve beside tests that did not.
LIKE_ITS_CHILDREN := nice -n 19
export OPENBLAS_NUM_THREADS ?= 1
# Many processes are started, and without stored bytecode each would take seconds longer.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: serve lint check test test-lowest benchmark fuzz-files fuzz-api spec pictures reproduce

serve: .venv/installed  ## Pass flags as ARGS="--port 8080".
	$(BIN)/busyhour serve $(ARGS)

check: lint  ## For use while working: all but the tests that are marked slow.
	$(LIKE_ITS_CHILDREN) $(BIN)/pytest -q -n 2 --dist loadgroup -m 'not slow' $(ARGS)

# A third process keeps both cores busy while tests wait for a service.
test: lint  ## Pass options to pytest as ARGS="-k shifts".
	$(LIKE_ITS_CHILDREN) $(BIN)/pytest -q -n 3 --dist loadgroup $(ARGS)

lint: .venv/installed-test .venv/installed-eslint  ## It also compiles the formulas, while mypy runs.
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports
	NODE_PATH=.venv/node_modules .venv/node_modules/.bin/eslint service/page
	$(BIN)/mypy & checking=$$!; $(BIN)/busyhour compile && wait $$checking

# Two versions of numba would overwrite each other's compiled code in one cache.
test-lowest: export NUMBA_CACHE_DIR = $(CURDIR)/.venv/lowest-numba
test-lowest: | $(BIN)/uv  ## The same tests, on the oldest versions that pyproject.toml allows.
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python .venv/lowest
	$(call install_in,.venv/lowest,-e '.[test]' $$($(BIN)/python -c "$(LOWEST)"))
	.venv/lowest/bin/busyhour compile
	$(LIKE_ITS_CHILDREN) .venv/lowest/bin/pytest -q -n 3 --dist loadgroup -k 'not committed_spec' $(ARGS)

benchmark: .venv/installed-peers  ## Choose parts as ARGS="steady tandem".
	$(BIN)/python -m benchmarks $(ARGS)

fuzz-files: .venv/installed-test  ## Give the seconds of CPU time as ARGS=60.
	$(call install,atheris)
	$(BIN)/python -m benchmarks.fuzz_files $(ARGS)

fuzz-api: .venv/installed-test  ## Give the seconds as ARGS=60.
	$(BIN)/python -m benchmarks.fuzz_api $(ARGS)

reproduce: .venv/installed  ## The five papers' main tables, beside ours.
	$(BIN)/python -m scripts.reproduce $(ARGS)

pictures: .venv/installed-test  ## Those of the manual, drawn from a running service.
	$(BIN)/python -m scripts.pictures

spec: .venv/installed-test
	$(BIN)/python -m scripts.example_answers
	$(BIN)/busyhour openapi > openapi/openapi.json

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

$(BIN)/uv: | $(BIN)/python
	$(PIP) uv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/uv
	$(call install,-e .)
	@touch $@

.venv/installed-test: pyproject.toml constraints.txt | $(BIN)/uv
	$(call install,-e '.[test]')
	@touch $@ .venv/installed

.venv/installed-eslint: | $(BIN)/python
	npm install --silent --no-save --prefix .venv eslint@9.39.5 @eslint/js@9.39.5 globals@17.15.1
	@touch $@

# pyworkforce declares Python 3.12 but runs on 3.11, where pip would pick an older release.
# line-solver would downgrade packages that its robust queueing method does not use.
.venv/installed-peers: .venv/installed-test
	$(call install,simpy joblib networkx ortools statsforecast)
	$(PIP) --no-deps --ignore-requires-python pyworkforce==0.5.4 line-solver==3.0.8.0
	@touch $@
