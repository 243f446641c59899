name: CI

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
        os: [ubuntu-latest, windows-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
          cache: pip
          cache-dependency-path: pyproject.toml
      - name: Install what Qt needs
        if: runner.os == 'Linux'
        run: |
          sudo apt-get update
          sudo apt-get install -y libegl1 libgl1 libxkbcommon-x11-0 libdbus-1-3 libfontconfig1 fonts-dejavu-core
      - name: Lint
        if: runner.os == 'Linux'
        run: python bootstrap.py lint
      - name: Build the manual
        if: runner.os == 'Linux'
        run: python bootstrap.py docs
      - name: Run the demo
        run: python bootstrap.py demo --no-window
      - name: Run the tests
        run: python bootstrap.py test --all
