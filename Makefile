PYTHON ?= python3
VENV ?= .venv
PEERS ?= .venv-peers
INSTALLER ?= pip
BIN = $(VENV)/bin
PYTEST = $(BIN)/pytest -n auto --maxprocesses 4 --dist loadfile --no-loadscope-reorder

.PHONY: demo install-dev test test-quick test-system test-container test-all lint
.PHONY: benchmark validity descriptor requirements

demo: $(VENV)/.installed
	$(BIN)/bids-dfc-demo demo

install-dev: $(VENV)/.installed-dev

test: $(VENV)/.installed-dev
	$(PYTEST) --ignore tests/system

test-quick: $(VENV)/.installed-dev
	$(PYTEST) --ignore tests/system -m 'not slow'

# A one-node Slurm (as root), and fresh installations from a wheel and from git.
test-system: $(VENV)/.installed-dev
	VENV=$(VENV) .ci/system run slurm install

test-container:
	.ci/system run image

test-all: test test-system test-container

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The peers have an environment of their own, so that their pins bind nothing else.
benchmark: $(PEERS)/.installed
	$(PEERS)/bin/python -m benchmarks $(JOBS)

validity: $(VENV)/.installed-dev
	$(BIN)/python -m benchmarks.validity

descriptor: $(VENV)/.installed
	$(BIN)/python descriptors/generate.py

# The newest versions that pyproject.toml allows, for the image's Python.
requirements: $(VENV)/.installed
	$(BIN)/python -m pip install --quiet uv
	echo "# The image's packages, for Python 3.11. Renew with: make requirements" > docker/requirements.new
	$(BIN)/uv pip compile --no-header --no-annotate --python-version 3.11 \
		--python-platform linux pyproject.toml >> docker/requirements.new
	mv docker/requirements.new docker/requirements.txt

$(PEERS)/.installed: pyproject.toml benchmarks/requirements.txt
	$(PYTHON) -m venv $(PEERS)
	$(PEERS)/bin/python -m pip install --quiet --editable . --requirement benchmarks/requirements.txt
	$(PEERS)/bin/python -m pip install --quiet --no-deps rsHRF==1.8.0  # its pybids is too old for Comet
	touch $@

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

# Libraries are compiled here, as pip does: in a test, their syntax warnings would be errors.
$(VENV)/.installed-dev: pyproject.toml | $(BIN)/python
ifeq ($(INSTALLER),uv)
	$(BIN)/python -m pip install --quiet uv
	$(BIN)/uv pip install --quiet --compile-bytecode --python $(BIN)/python \
		--editable '.[test,lint,deploy]'
else
	$(BIN)/python -m pip install --quiet --editable '.[test,lint,deploy]'
endif
	touch $@ $(VENV)/.installed
