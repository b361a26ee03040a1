name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  checks:
    runs-on: ubuntu-latest
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v5
        with:
          fetch-depth: 0 # The checks install from this checkout, which pip cannot do if it is shallow.
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - run: .ci/run
        env:
          # The default torch is a CUDA build of several GB, and the checks install it twice.
          PIP_EXTRA_INDEX_URL: https://download.pytorch.org/whl/cpu
