name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  checks:
    name: All checks but the tests that need reference data
    runs-on: ubuntu-latest
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          # The lowest versions of the dependencies are tested too, and some have no later wheels.
          python-version: "3.11"
      - run: .ci/run
        env:
          # The reference data belong to others, and a runner has no copy. See CONTRIBUTING.md.
          SKIP_REFERENCE_TESTS: "1"
