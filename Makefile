# Each target does all its own set-up in .venv. A sourced ROS is used; otherwise ROS comes as wheels.

PYTHON ?= python3
SHELL := bash

# pip leaves the libraries as source. Without their bytecode, every start would take seconds longer.
unexport PYTHONDONTWRITEBYTECODE

VENV := source .venv/bin/activate
WORKSPACE := $(VENV) && source install/setup.bash
INSTALL := .venv/bin/python -I -m pip install --quiet --disable-pip-version-check --no-compile
# ROS's own pytest plug-ins fail to load under a current pytest.
PYTEST := env PYTEST_DISABLE_PLUGIN_AUTOLOAD=1 pytest
# These share one process, and start once the default filter is compiled.
METHOD_TESTS := $(addprefix test/,baselines calibration cli experiments filter)

ifdef ROS_DISTRO
# ROS needs the system's Python packages. pip must not see them, or it would keep the old ones.
see_system = sed -i "/^include-system-site-packages/s/=.*/= $(1)/" .venv/pyvenv.cfg
INSTALL := trap '$(call see_system,true)' EXIT; $(call see_system,false) && $(INSTALL)
# These releases' compiled modules were built against NumPy 1.
INSTALL += $(if $(filter humble iron jazzy kilted,$(ROS_DISTRO)),"numpy<2")
else
ROS_WHEELS := --requirement tools/ros-wheels.txt
UNDERLAY := AMENT_PREFIX_PATH="$(CURDIR)/.venv" CMAKE_PREFIX_PATH="$(CURDIR)/.venv"
endif

.PHONY: build colcon kernels demo test test-methods test-rest test-ros lint results clean

build: colcon kernels
	@$(WORKSPACE) && python -c "import tactile_pose_pf.nodes.pose_filter"  # Leaves ROS's bytecode.

colcon: .venv/.installed
	$(VENV) && $(UNDERLAY) colcon build --base-paths . --symlink-install \
		--cmake-args -DPython3_EXECUTABLE="$(CURDIR)/.venv/bin/python" -DCOMPILE_KERNELS=OFF
	@find install -xtype l -delete  # Links to modules that have since been moved.

# Not left to colcon, which would hide the progress.
kernels: .venv/.installed
	.venv/bin/tactile-pose compile

demo: build
	$(WORKSPACE) && python -m tactile_pose_pf.nodes.demo results/live_demo

test: .venv/.installed-dev
	@echo "Running the checks side by side. Each prints when it ends, after up to a few minutes."
	@$(MAKE) --jobs --output-sync --keep-going --no-print-directory lint test-methods test-rest test-ros

# The ROS tests mostly wait, but run in real time, so the other checks give way to them.
test-methods: .venv/.installed-dev kernels
	$(VENV) && nice -n 19 $(PYTEST) $(METHOD_TESTS)

test-rest: .venv/.installed-dev
	$(VENV) && nice -n 19 $(PYTEST) $(addprefix --ignore=,test/ros $(METHOD_TESTS))

test-ros: .venv/.installed-dev build
	$(WORKSPACE) && $(PYTEST) test/ros

lint: .venv/.installed-dev
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	nice -n 19 .venv/bin/mypy

results: .venv/.installed-dev
	@$(INSTALL) --editable ".[learn]"
	.venv/bin/python tools/write_results.py

clean:
	rm -rf .venv build install log *.egg-info

.venv/.installed: setup.cfg setup.py tools/ros-wheels.txt
	$(PYTHON) -m venv .venv
	@echo "Installing the libraries into .venv; this takes a minute or two, once."
	@$(INSTALL) --editable . $(ROS_WHEELS)
ifndef ROS_DISTRO
	.venv/bin/python tools/mend_ros_wheels.py
endif
	touch $@

.venv/.installed-dev: .venv/.installed
	@$(INSTALL) --editable ".[dev,plot,sim]"
	touch $@
