PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
KERNELS := ordinal/_core.pyx $(wildcard ordinal/kernels/*.pyx ordinal/kernels/*.pxd ordinal/kernels/*.h)
EXAMPLE := from ordinal import clm; from ordinal.datasets import load_wine; print(clm("rating ~ temp + contact", load_wine()))

.PHONY: demo test lint bench sanitize wheel clean

demo: $(VENV)/.demo
	$(BIN)/python -c '$(EXAMPLE)'

test: $(VENV)/.dev
	$(BIN)/python -m pytest -q -n 2

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# make bench ONLY="clm races" runs some of the suites.
bench: $(VENV)/.bench
	$(BIN)/python -m benchmarks $(ONLY)

# The tests on a copy built with bounds checks and AddressSanitizer (gcc on Linux).
sanitize: $(VENV)/.dev
	rm -rf build/sanitize && mkdir -p build/sanitize
	tar -c --exclude='*.so' ordinal tests docs vignettes conftest.py setup.py pyproject.toml README.md LICENSE | tar -x -C build/sanitize
	cd build/sanitize && ORDINAL_SANITIZE=1 ../../$(BIN)/python setup.py -q build_ext --inplace
	cd build/sanitize && ORDINAL_SANITIZE=1 PYTHONPATH=$$PWD PYTHONMALLOC=malloc ASAN_OPTIONS=detect_leaks=0 \
		LD_PRELOAD="$$($(CC) -print-file-name=libasan.so) $$($(CC) -print-file-name=libstdc++.so.6)" \
		../../$(BIN)/python -m pytest -q -n 2

# A wheel from the sdist, repaired, then tried outside the tree with no compiler (Linux).
# An old egg-info would supply files that MANIFEST.in forgets.
wheel:
	rm -rf build/wheel dist *.egg-info
	$(PYTHON) -m venv build/wheel/tools
	build/wheel/tools/bin/python -m pip install -q build auditwheel patchelf
	build/wheel/tools/bin/python -m build -o build/wheel
	PATH="$(CURDIR)/build/wheel/tools/bin:$$PATH" auditwheel repair -w dist build/wheel/*.whl
	fresh=$$(mktemp -d) && trap 'rm -rf "$$fresh"' EXIT && $(PYTHON) -m venv "$$fresh" && cd "$$fresh" && ( \
		export PATH="$$fresh/bin" CC=false CXX=false && \
		python -I -m pip install -q --only-binary :all: "$(CURDIR)"/dist/*.whl && python -I -c '$(EXAMPLE)' )

clean:
	rm -rf $(VENV) build dist *.egg-info ordinal/*.so ordinal/kernels/*.so

$(VENV)/.created:
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install -q "setuptools>=77" wheel Cython scipy
	touch $@

$(VENV)/.dev: EXTRAS := [test,lint]
$(VENV)/.bench: EXTRAS := [test,lint,bench]
$(VENV)/.demo $(VENV)/.dev $(VENV)/.bench: $(VENV)/.created pyproject.toml setup.py $(KERNELS)
	$(BIN)/python -m pip install -q --no-build-isolation -e ".$(EXTRAS)"
	touch $@
