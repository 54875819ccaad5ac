PYTHON ?= python3
BIN := .venv/bin
# The tests run two at a time, so BLAS gets one thread each.
PYTEST := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 2 --dist loadfile

.PHONY: install install-dev axe-core demo test test-slow lint bench replicate docs

install: .venv/.installed
install-dev: .venv/.installed-dev

.venv/.installed: requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(0 if (3, 11) <= sys.version_info < (3, 15) else "copula-covar needs Python 3.11 to 3.14: make PYTHON=python3.11")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --no-deps -r requirements.txt
	$(BIN)/pip install --quiet --no-deps --no-build-isolation --editable .
	touch $@

.venv/.installed-dev: requirements-dev.txt .venv/.installed
	$(BIN)/pip install --quiet --no-deps -r requirements-dev.txt
	touch $@

# The browser tests' check of accessibility, which skips without it.
axe-core: install-dev
	npm install --silent --no-save --no-package-lock --prefix .venv axe-core@4.14.1

demo: install
	$(BIN)/covar demo --out out

test: install-dev
	$(PYTEST) -m "not slow"

# Real servers, a cluster and a browser. The browser tests skip unless `chromium` is on the PATH.
test-slow: install-dev
	$(PYTEST) -m slow

# mypy finds the top-level folders as `copula_covar` through a link of that name.
lint: install-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	mkdir -p .venv/typing && ln -sfn "$(CURDIR)" .venv/typing/copula_covar
	cd .venv/typing && MYPYPATH="$(CURDIR)" ../bin/mypy --config-file "$(CURDIR)/pyproject.toml" -p covar_core \
		$(foreach package,cli deployments expectations flows tasks,-p copula_covar.$(package))

bench: install-dev
	$(BIN)/python -m benchmarks.speed $(PARTS)

replicate: install-dev
	$(BIN)/python -m benchmarks.replication $(DATA)

docs: install-dev
	$(BIN)/python docs/generate.py
	$(BIN)/python docs/run_notebook.py
