PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
KERNELS := ordinal/_core.pyx $(wildcard ordinal/kernels/*.pyx ordinal/kernels/*.pxd ordinal/kernels/*.h)

.PHONY: demo test lint bench sanitize clean

demo: $(VENV)/.demo
	$(BIN)/python -c 'from ordinal import clm; from ordinal.datasets import load_wine; print(clm("rating ~ temp + contact", load_wine()))'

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
