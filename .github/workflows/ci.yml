name: CI

on:
  push:
    branches: [main]
    tags: ["v*"]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

jobs:
  checks:
    runs-on: ubuntu-24.04
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: .ci/run

  pythons:
    strategy:
      matrix:
        include:
          - { python: "3.12", command: ./run-tests --ignore tests/test_cpp.py }
          - { python: "3.13", command: ./run-tests --ignore tests/test_cpp.py }
          - { python: "3.11", command: tests/lowest }
    runs-on: ubuntu-24.04
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - run: ${{ matrix.command }}

  platforms:
    strategy:
      matrix:
        include:
          - platform: libcxx
            packages: clang-16 libc++-16-dev libc++abi-16-dev libomp-16-dev libopenblas-dev
          - platform: windows
            packages: g++-mingw-w64-x86-64-posix wine wine64
          - platform: macos
    runs-on: ubuntu-24.04
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - if: matrix.packages
        run: sudo apt-get update && sudo apt-get install -y ${{ matrix.packages }}
      - if: matrix.platform == 'macos'
        run: pip install ziglang
      - run: tests/platforms/${{ matrix.platform }}

  wheels:
    if: startsWith(github.ref, 'refs/tags/') || github.event_name == 'workflow_dispatch'
    needs: [checks, pythons, platforms]
    strategy:
      matrix:
        os: [ubuntu-24.04, ubuntu-24.04-arm, macos-14, windows-2022]
    runs-on: ${{ matrix.os }}
    steps:
      - uses: actions/checkout@v4
      - run: pipx run cibuildwheel --output-dir dist
      - if: matrix.os == 'ubuntu-24.04'
        run: pipx run build --sdist
      - uses: actions/upload-artifact@v4
        with:
          name: dist-${{ matrix.os }}
          path: dist
