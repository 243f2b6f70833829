name: CI

on: [push, pull_request]

jobs:
  check:
    runs-on: ubuntu-24.04
    timeout-minutes: 50
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.12"
      - uses: mamba-org/setup-micromamba@v2
      - name: Install the libraries that the wheels of gmsh and PyVista load
        run: |
          sudo apt-get update
          sudo apt-get install -y libglu1-mesa libxcursor1 libxft2 libxinerama1 libosmesa6
      - run: .ci/run
