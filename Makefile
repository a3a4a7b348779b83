# `make run` and `make test` set up .venv by themselves. They need Python 3.11 or newer.
PYTHON ?= python3
VENV ?= .venv
ARGS ?=

BIN := $(VENV)/$(if $(filter Windows_NT,$(OS)),Scripts,bin)
NODE_BIN := lint/node_modules/.bin
INSTALL := $(BIN)/python -m pip install --disable-pip-version-check --constraint constraints.txt

.PHONY: run kernels test quick test-arm test-container lint dev wheel constraints

run: $(VENV)/.run
	$(BIN)/stream-enhance serve $(ARGS)

# Once, or else every process of the tests would compile them at the same time.
kernels: dev
	$(BIN)/python -c 'from stream_enhance.cli.process import compile_kernels; compile_kernels()'

# In four processes, as tests/conftest.py explains.
test: kernels
	$(BIN)/python -m pytest --numprocesses=4 --dist=loadgroup $(ARGS)

# The tests that are marked `quick`, as pyproject.toml explains.
quick: dev
	$(BIN)/python -m pytest -m quick $(ARGS)

# The kernels on an emulated ARM processor. It needs Debian's qemu-user-static, and is too slow for CI.
test-arm: dev
	HOST_PYTHON=$(BIN)/python .ci/aarch64 $(or $(ARGS),tests/kernels tests/frames/test_scaling.py tests/methods tests/reference)

# The image under Podman, and the manifests against a real API server. It needs root, and is too slow for CI.
test-container: dev
	docker/test.sh $(BIN)/python $(ARGS)

lint: dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# The page's files that start with `// @ts-check`, against the API's own types. Only this needs Node (18.17 or newer).
.PHONY: lint-page
lint: lint-page
lint-page: dev lint/node_modules/.installed
	mkdir -p lint/generated
	$(BIN)/python lint/openapi.py > lint/generated/openapi.json
	$(NODE_BIN)/openapi-typescript lint/generated/openapi.json --output lint/generated/api.d.ts
	$(NODE_BIN)/tsc --project lint
	$(NODE_BIN)/biome lint --config-path=lint --error-on-warnings $$(grep -rlx '// @ts-check' stream_enhance/server/static)

lint/node_modules/.installed: lint/package.json lint/package-lock.json
	cd lint && npm ci
	@touch $@

dev: $(VENV)/.dev

wheel: dev
	$(BIN)/python -m build

# Pins what is installed now. pip leaves out the project itself and any download address.
constraints: dev
	$(BIN)/python -m pip list --format=freeze --exclude-editable --exclude pip --exclude setuptools > constraints.txt

$(VENV)/.made:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or newer is needed: make PYTHON=python3.12")'
	test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	@touch $@

$(VENV)/.run: $(VENV)/.made pyproject.toml constraints.txt
	$(INSTALL) --editable .
	@touch $@

$(VENV)/.dev: $(VENV)/.made pyproject.toml constraints.txt
	$(INSTALL) --editable '.[dev]'
	@touch $@ $(VENV)/.run
