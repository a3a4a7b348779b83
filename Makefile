# `make run` and `make test` set up .venv by themselves. They need Python 3.11 or newer.
PYTHON ?= python3
VENV ?= .venv
ARGS ?=
QUICK := $(addprefix tests/,test_layers.py test_docs.py frames reference kernels/test_grids.py config/test_config.py \
	methods/test_bands.py methods/test_enhancer.py methods/test_temporal.py methods/guard/test_colour.py \
	sources/test_address.py sources/demo sources/live/test_repacking.py sources/live/rtsp/test_access_units.py \
	sources/recordings/test_clip.py sources/recordings/card outputs/test_encoders.py \
	outputs/webrtc/test_ladder.py streams/test_daylight.py files/test_upload.py server/access/test_tokens.py)

BIN := $(VENV)/$(if $(filter Windows_NT,$(OS)),Scripts,bin)
INSTALL := $(BIN)/python -m pip install --disable-pip-version-check --constraint constraints.txt

.PHONY: run test quick test-arm lint dev wheel constraints

run: $(VENV)/.run
	$(BIN)/stream-enhance serve $(ARGS)

# In three processes, as tests/conftest.py explains.
test: dev
	$(BIN)/python -m pytest --numprocesses=3 --dist=loadgroup $(ARGS)

# The tests that start no service, browser or emulator, and read little footage.
quick: dev
	$(BIN)/python -m pytest $(QUICK) $(ARGS)

# The kernels on an emulated ARM processor. It needs Debian's qemu-user-static, and is too slow for CI.
test-arm: dev
	HOST_PYTHON=$(BIN)/python .ci/aarch64 $(or $(ARGS),tests/kernels tests/frames/test_scaling.py tests/methods tests/reference)

lint: dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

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
