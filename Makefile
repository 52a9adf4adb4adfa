PYTHON ?= python3
BIN := .venv/bin
export OPENBLAS_NUM_THREADS := 1
# Installing leaves the bytecode to the first import, and without it every process starts slowly.
unexport PYTHONDONTWRITEBYTECODE

ifdef ROS_DISTRO
# A real ROS is sourced. Use its packages, and keep to the NumPy that they were built for.
NUMPY ?= $(shell $(PYTHON) -c 'import numpy; print(numpy.__version__[0])' || echo 1)
READY := .venv/ready-$(ROS_DISTRO)
VENV_OPTIONS := --system-site-packages
EXTRAS := sim,gym,cluster,dev
else
NUMPY ?= 2
READY := .venv/ready-wheels
EXTRAS := demo,gym,cluster,dev
endif
WANTED = --quiet -e '.[$(EXTRAS)]' -c constraints/numpy$(NUMPY).txt

.PHONY: demo setup test test-socketcan pytest lint compile reference pins

demo: setup
	$(BIN)/python -m allegro_safe_grasp demo $(ARGS)

setup: $(READY)

# uv is ten times as fast; pip is for where only pip has been told of a mirror or a proxy.
$(READY): setup.py $(wildcard constraints/*.txt)
	$(if $(filter-out $@,$(wildcard .venv/ready-*)),$(error .venv was made for another ROS; delete it))
	test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV_OPTIONS) .venv
	$(BIN)/python -m pip install --quiet uv && $(BIN)/uv pip install --python $(BIN)/python $(WANTED) \
		|| $(BIN)/python -m pip install --no-compile $(WANTED)
	touch $@

test: lint pytest

# ROS's own pytest plugins clash with newer pytest releases, so only xdist is loaded.
pytest: compile
	PYTEST_DISABLE_PLUGIN_AUTOLOAD=1 $(BIN)/python -m pytest -p xdist.plugin -n 2 $(ARGS)

# The driver on a real kernel's CAN sockets: vcan if this kernel has it, or else a guest's.
test-socketcan: setup
	$(BIN)/python test/socketcan/run.py $(ARGS)

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-logo
	$(BIN)/mypy

# Fills Numba's cache once, so that neither a node nor a test has to compile.
compile: setup
	$(BIN)/python -m allegro_safe_grasp compile

reference:
	$(BIN)/python -m allegro_safe_grasp.settings.reference > docs/settings.md
	$(BIN)/python docs/reference.py > docs/api.md

# Add ARGS=--upgrade to move to newer releases.
pins: setup
	for major in 1 2; do echo "numpy==$$major.*" | $(BIN)/uv pip compile setup.py --all-extras --constraint - \
		--universal --python-version 3.10 --quiet --no-annotate --custom-compile-command 'make pins' \
		--output-file constraints/numpy$$major.txt $(ARGS) || exit; done
