PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
INSTALL := pip install --quiet --disable-pip-version-check
# Further options for pytest, as in `make test OPTIONS='-k standby'`.
OPTIONS :=
# Tests start hundreds of processes, and each would otherwise compile the package again.
PYTEST = OMP_NUM_THREADS=1 PYTHONDONTWRITEBYTECODE= $(BIN)/pytest $(OPTIONS)
# More workers than two cores, since tests of the daemon mostly wait.
WORKERS := 4
IN_PARALLEL = --numprocesses $(WORKERS) --dist worksteal

.PHONY: install demo test test-slow test-all test-rabbitmq test-kills test-packaging lint bench manual dashboards lock

install: $(VENV)/.installed

demo: $(VENV)/.installed
	$(BIN)/relmon demo

test: $(VENV)/.locked $(VENV)/.sparkplug
	$(PYTEST) $(IN_PARALLEL)

test-slow: $(VENV)/.locked $(VENV)/.sparkplug
	$(PYTEST) $(IN_PARALLEL) -m slow

# The quick tier, the slow tier and packaging in one run, so that no worker stands idle between them.
test-all: $(VENV)/.locked $(VENV)/.sparkplug
	$(PYTEST) $(IN_PARALLEL) -m 'not rabbitmq'

test-rabbitmq: $(VENV)/.locked $(VENV)/.sparkplug
	$(PYTEST) -m rabbitmq

test-kills: $(VENV)/.locked
	RELMON_TEST_KILLS=100 $(PYTEST) -m '' tests/daemon/test_faults.py -k kills

test-packaging: $(VENV)/.locked
	$(PYTEST) -m packaging

lint: $(VENV)/.locked
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/.installed-bench $(VENV)/.mqtt-exporter
	$(BIN)/python -m benchmarks.replay
	$(BIN)/python -m benchmarks.event_cost
	$(BIN)/python -m benchmarks.risks
	$(BIN)/python -m benchmarks.metered_risks
	$(BIN)/python -m benchmarks.bursts
	$(BIN)/python -m benchmarks.comparisons
	$(BIN)/python -m benchmarks.days
	$(BIN)/python -m benchmarks.late_reports
	$(BIN)/python -m benchmarks.readings
	$(BIN)/python -m benchmarks.plan
	$(BIN)/python -m benchmarks.fit_accuracy
	$(BIN)/python -m benchmarks.quantile_coverage
	$(BIN)/python -m benchmarks.loss_coverage
	$(BIN)/python -m benchmarks.fit_speed
	$(BIN)/python -m benchmarks.excavators
	$(BIN)/python -m benchmarks.renewal
	$(BIN)/python -m benchmarks.stock
	$(BIN)/python -m benchmarks.stockout
	$(BIN)/python -m benchmarks.self_test
	$(BIN)/python -m benchmarks.importing
	$(BIN)/python -m benchmarks.daemon.drain
	$(BIN)/python -m benchmarks.daemon.latency
	$(BIN)/python -m benchmarks.daemon.restart
	$(BIN)/python -m benchmarks.daemon.scaling
	$(BIN)/python -m benchmarks.daemon.idle
	$(BIN)/python -m benchmarks.daemon.waveforms
	$(BIN)/python -m benchmarks.daemon.soak
	$(BIN)/python -m benchmarks.daemon.soak --assets 1000
	$(BIN)/python -m benchmarks.daemon.sizing

manual: $(VENV)/.locked
	$(BIN)/python -m monitor.render.manual docs/metrics.md docs/status.md

dashboards: $(VENV)/.locked
	$(BIN)/python deploy/grafana/generate.py

# Keeps each locked version that pyproject.toml still allows, unless given UPGRADE=--upgrade.
COMPILE := $(BIN)/uv pip compile --quiet pyproject.toml --group build --universal \
	--python-version 3.11 --fork-strategy fewest --generate-hashes --no-strip-extras \
	--custom-compile-command "make lock" $(UPGRADE)
lock: $(VENV)/.uv
	$(COMPILE) --output-file requirements/image.txt
	$(COMPILE) --extra test --extra lint --constraint requirements/image.txt \
		--output-file requirements/development.txt

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/$(INSTALL) --editable .
	@touch $@

$(VENV)/.locked: pyproject.toml requirements/development.txt | $(BIN)/pip
	$(BIN)/$(INSTALL) --require-hashes --requirement requirements/development.txt
	$(BIN)/$(INSTALL) --no-deps --no-build-isolation --editable .
	@touch $@ $(VENV)/.installed

$(VENV)/.installed-bench: pyproject.toml | $(BIN)/pip
	$(BIN)/$(INSTALL) --editable '.[bench]'
	@touch $@ $(VENV)/.installed

$(VENV)/.uv: | $(BIN)/pip
	$(BIN)/$(INSTALL) 'uv>=0.8'
	@touch $@

# Its pin on an old paho-mqtt would break aiomqtt, and the tests use only its encoder.
$(VENV)/.sparkplug: | $(BIN)/pip
	$(BIN)/$(INSTALL) --no-deps pysparkplug==0.6.1
	@touch $@

# It pins paho-mqtt and prometheus-client, which would change what relmon is measured with.
$(VENV)/.mqtt-exporter: | $(BIN)/pip
	$(PYTHON) -m venv $(VENV)/mqtt-exporter
	$(VENV)/mqtt-exporter/bin/$(INSTALL) mqtt-exporter==1.12.1
	@touch $@
