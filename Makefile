PYTHON ?= python3
BIN := .venv/bin
export OPENBLAS_NUM_THREADS := 1

ifdef ROS_DISTRO
# A real ROS is sourced. Use its packages, and keep to the NumPy that they were built for.
READY := .venv/ready-$(ROS_DISTRO)
VENV_OPTIONS := --system-site-packages
INSTALL = -e '.[sim,dev]' "numpy==$$($(PYTHON) -c 'import numpy; print(numpy.__version__[0])').*"
else
READY := .venv/ready-wheels
INSTALL = -e '.[demo,dev]' -c constraints.txt
endif

.PHONY: demo setup test pytest lint compile reference pins

demo: setup
	$(BIN)/python -m allegro_safe_grasp demo $(ARGS)

setup: $(READY)

$(READY): setup.py constraints.txt
	$(if $(filter-out $@,$(wildcard .venv/ready-*)),$(error .venv was made for another ROS; delete it))
	test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV_OPTIONS) .venv
	$(BIN)/python -m pip install --quiet --no-compile $(INSTALL)
	touch $@

test: lint pytest

# ROS's own pytest plugins clash with newer pytest releases, so only xdist is loaded.
pytest: compile
	PYTEST_DISABLE_PLUGIN_AUTOLOAD=1 $(BIN)/python -m pytest -p xdist.plugin -n 2 $(ARGS)

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-logo
	$(BIN)/mypy

# Fills Numba's cache once, so that the tests' many processes do not all compile at once.
compile: setup
	$(BIN)/python -m allegro_safe_grasp simulate twist

reference:
	$(BIN)/python -m allegro_safe_grasp.settings.reference > docs/settings.md

# Needs uv. Add ARGS=--upgrade to move to newer releases.
pins:
	uv pip compile setup.py --all-extras --universal --python-version 3.10 --quiet \
		--no-annotate --custom-compile-command 'make pins' --output-file constraints.txt $(ARGS)
