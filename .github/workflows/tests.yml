# This workflow has not yet run anywhere. Its commands have run only on Linux.
name: tests

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, windows-latest, macos-latest]
        python: ["3.11", "3.13"]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - if: runner.os == 'Linux'
        run: sudo apt-get update && sudo apt-get install -y libportaudio2
      - run: python -m pip install --constraint constraints.txt --editable ".[dev]"

      - name: Lint
        if: runner.os == 'Linux'
        run: ruff check . && ruff format --check . && mypy && lint-imports
      - name: Import every test
        run: python -m pytest --collect-only --quiet

      # With CI set, a skip is a failure. These runners lack the real recordings, and Windows lacks the
      # pseudo-terminals on which amplifiers are emulated, so here tests may skip. .ci/run allows none.
      - name: Quick tests
        run: CI= python -m pytest --numprocesses 2 -m "not slow"
      - name: Slow tests
        if: runner.os == 'Linux'
        run: CI= python -m pytest --numprocesses 2 -m slow
      - name: Demo
        run: mindpin demo --no-open -o "$RUNNER_TEMP/demo"
