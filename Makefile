PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
INSTALL := $(BIN)/uv pip install --quiet --python $(BIN)/python --compile-bytecode --constraint constraints.txt
COMPILE := $(BIN)/python -m compileall -q kovacs_core plugins
export PATH := $(BIN):$(abspath .tools/bin):$(PATH)
# Else each process would compile the tests again, and the libraries that pytest rewrites.
unexport PYTHONDONTWRITEBYTECODE
# Go builds take much of a first run. Without debug information, and with less garbage collection, they end sooner.
servers test-tools builds lint: export GOGC := 400
servers test-tools builds lint: export GOFLAGS := $(GOFLAGS) -gcflags=all=-dwarf=false

.PHONY: demo test test-servers test-windows pilot lint protos reference catalogues release-protos bench chaos fuzz verify pins servers test-tools builds downloads uv

# Any profile but the default one needs the plugins' extras and the chain servers.
demo: $(VENV)/.base $(if $(filter-out local,$(PROFILE)),$(VENV)/.dev servers)
	$(BIN)/kovacs demo $(if $(PROFILE),--profile $(PROFILE))

# With more workers than the two cores that the tests are made for, since nodes and chains often wait.
test: $(VENV)/.test
	@$(COMPILE)
	$(BIN)/pytest -n 3 --suite python $(ARGS)

test-servers: $(VENV)/.dev servers test-tools
	@$(COMPILE)
	$(BIN)/pytest -n 4 --suite servers $(ARGS)

# The quick tests and the demo on a Python for Windows, and then Windows with Linux, most of which `test-servers` runs too.
test-windows: $(VENV)/.dev servers test-tools
	bash scripts/test_under_wine.sh $(ARGS)
	$(BIN)/pytest tests/windows -m 'slow or not slow'

# With its own /etc, /opt and /var, in which it runs the deployment guide.
pilot: $(VENV)/.dev servers test-tools
	unshare --mount --net $(BIN)/python -m tests.pilot.run $(ARGS)

lint: $(VENV)/.dev
	@bash scripts/test-tools/examples.sh  # For buf.
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy --platform win32 --cache-dir .mypy_cache/windows $$(find kovacs_core -name windows.py)
	test -z "$$(gofmt -l deployments/relay tests/tools/go-*)"
	$(BIN)/python scripts/check_imports.py
	$(BIN)/python scripts/generate_protos.py --check
	$(BIN)/python scripts/generate_reference.py --check
	$(BIN)/python scripts/update_catalogues.py --check
	.tools/bin/buf lint protos
	.tools/bin/buf breaking protos --against protos/released.binpb

protos: $(VENV)/.dev
	$(BIN)/python scripts/generate_protos.py

reference: $(VENV)/.dev
	$(BIN)/python scripts/generate_reference.py

catalogues: $(VENV)/.dev
	$(BIN)/python scripts/update_catalogues.py $(ARGS)

# At each release: from then on, `make lint` refuses a change to the protos that would break its users.
release-protos: test-tools
	.tools/bin/buf build protos --exclude-source-info --output protos/released.binpb

bench: $(VENV)/.dev servers
	$(INSTALL) --group bench
	@bash scripts/test-tools/go-libp2p.sh
	@bash scripts/test-tools/nginx.sh
	$(BIN)/python -m benchmarks $(ARGS)

# In a mount namespace of its own, where it can give each node a small disk to fill.
chaos: $(VENV)/.dev servers
	unshare --map-root-user --mount $(BIN)/python -m tests.chaos.campaign $(ARGS)

fuzz: $(VENV)/.dev
	$(INSTALL) --group fuzz
	$(BIN)/python -m tests.fuzz.run $(ARGS)

verify: | $(BIN)/uv
	@bash verification/install.sh
	$(BIN)/python -u verification/run.py $(ARGS)

# Each script installs one thing, and does nothing once that is there.
servers test-tools: SCRIPTS = scripts/$@/*.sh
# The same scripts, sorted by whether they compile or mostly wait, so that .ci/run can do both at once.
builds: SCRIPTS = $$(grep -lE 'go_tool|go build' scripts/test-tools/*.sh scripts/servers/*.sh)
downloads: SCRIPTS = $$(grep -LE 'go_tool|go build' scripts/test-tools/*.sh scripts/servers/*.sh)
servers test-tools builds downloads: | $(BIN)/uv
	@for script in $(SCRIPTS); do bash $$script || exit; done

pins: $(BIN)/uv
	$(BIN)/uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate \
		--extra all --group dev --group bench --group fuzz pyproject.toml --output-file constraints.txt

uv: $(BIN)/uv

$(BIN)/uv:
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt uv

$(VENV)/.base: pyproject.toml constraints.txt | $(BIN)/uv
	$(INSTALL) --editable .
	@$(COMPILE) && touch $@

# Without libp2p, whose dependencies need a C compiler.
$(VENV)/.test: pyproject.toml constraints.txt | $(BIN)/uv
	$(INSTALL) --editable '.[arrow,bitcoin,geth,idp,testing]' --group test
	@$(COMPILE) && touch $@ $(VENV)/.base

$(VENV)/.dev: pyproject.toml constraints.txt | $(BIN)/uv
	@echo '#include <gmp.h>' | cc -E - >/dev/null 2>&1 || scripts/debian_package.sh gcc libgmp-dev  # For libp2p.
	$(INSTALL) --editable '.[all]' --group dev
	@$(COMPILE) && touch $@ $(VENV)/.test $(VENV)/.base
