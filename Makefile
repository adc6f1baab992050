# Every target first installs what it needs into .venv, at the versions of the lock.
PYTHON ?= python3
LOCK ?= requirements.lock
BIN := $(CURDIR)/.venv/bin

# Notebook kernels are started as "python", which must be this environment's.
export PATH := $(BIN):$(PATH)

# Our matrices are small, so BLAS threads would only spin. The benchmarks run without this help.
book test test-lowest expected: export OPENBLAS_NUM_THREADS = 1

.PHONY: book test lab pdf bench lint test-site test-lite pyodide-folder test-install test-lowest expected figure lock clean

# The cache does not see edits to the package, so every page is rebuilt.
book: .venv/.book
	$(BIN)/jupyter-book build . --all -W -n --keep-going

# PART=wealth runs one folder of tests. Files keep their order: sorted by their number of tests, the
# few slow fits would start last, and leave one core idle.
test: .venv/.test
	$(BIN)/pytest -n 2 --dist loadfile --no-loadscope-reorder $(addprefix tests/,$(PART))

lab: .venv/.lab
	JUPYTER_CONFIG_PATH=$(CURDIR)/.jupyter $(BIN)/jupyter-lab book/index.md $(ARGS)

# The next three need Chromium or Chrome, on PATH or named in $CHROMIUM.
pdf: book .venv/.browser
	$(BIN)/jupyter-book build . --builder singlehtml -W --keep-going
	$(BIN)/python book/_ext/print_pdf.py _build/singlehtml _build/fivefactor.pdf

test-site: book .venv/.test .venv/.browser
	$(BIN)/pytest tests/site --ignore tests/site/test_lite_runs.py

# BOOK_PYODIDE names a folder with Pyodide, which the site then carries: see book/contributing.md.
test-lite: pyodide-folder book .venv/.test .venv/.browser
	$(BIN)/pytest -n 2 tests/site/test_lite_runs.py

pyodide-folder:
	@test -n "$(BOOK_PYODIDE)" || { echo "Name a folder with Pyodide: make test-lite BOOK_PYODIDE=folder"; exit 1; }

# Installs the wheel, the sdist and the last commit into new environments.
test-install: .venv/.test .venv/.package
	$(BIN)/pytest tests/install/test_install.py

test-lowest: .venv/.test
	$(BIN)/pytest tests/install/test_lowest.py

# PART=engine runs one part.
bench: .venv/.test
	$(BIN)/python -m benchmarks $(PART)

lint: .venv/.test .venv/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/python -m tests.chapters _build/lint
	$(BIN)/ruff check --no-respect-gitignore --ignore E402,E501,I,B018,B905,RUF005 _build/lint
	$(BIN)/mypy

# Rewrites the expected outputs; CHAPTER=book/model.md limits it to one chapter.
expected: .venv/.test
	$(BIN)/pytest -q --refresh-expected $(or $(CHAPTER),book tests/cli/test_command_line_page.py)

figure: .venv/.book
	$(BIN)/python book/_ext/readme_figure.py book/_static/readme.png

lock: .venv/.package
	$(BIN)/uv export -q --upgrade --no-hashes --no-emit-project --all-extras --all-groups --no-annotate --no-header -o $(LOCK)
	rm uv.lock

clean:
	rm -rf _build dist

# .venv/.NAME marks that the dependency group NAME is installed, with these extras of the package.
.venv/.book .venv/.lab: EXTRAS = [book]
.venv/.test: EXTRAS = [book,cli,dask]
# Only the newest pip installs a group by itself.
GROUP = import sys, tomllib; print(*tomllib.load(open("pyproject.toml", "rb"))["dependency-groups"][sys.argv[1]], sep="\n")
INSTALL = $(BIN)/python -m pip install -q -c $(LOCK)

.venv/.%: $(LOCK) pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.11")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	@for group in build $*; do $(BIN)/python -c '$(GROUP)' $$group > .venv/$$group.txt; done
	$(INSTALL) -r .venv/build.txt
	$(INSTALL) --no-build-isolation -r .venv/$*.txt -e '.$(EXTRAS)'
	touch $@
