name: Test and build

on:
  push:
    branches: [main]
    tags: ["v*"]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

jobs:
  linux:
    runs-on: ubuntu-24.04
    timeout-minutes: 45
    strategy:
      fail-fast: false
      matrix:
        python: ["3.11", "3.13"]
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - run: .ci/run

  others:
    runs-on: ${{ matrix.system }}
    timeout-minutes: 60
    strategy:
      fail-fast: false
      matrix:
        system: [windows-2022, macos-14]
        python: ["3.11", "3.13"]
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - run: python run.py test

  installer:
    runs-on: ubuntu-24.04
    container: debian:12 # the stand-ins are made for its Wine
    timeout-minutes: 60
    steps:
      - run: apt-get update && apt-get install --yes bzip2 ca-certificates curl git python3-venv
      - uses: actions/checkout@v4
      - uses: mamba-org/setup-micromamba@v2
        with:
          micromamba-binary-path: /usr/local/bin/micromamba
          init-shell: none
      - run: python3 packaging/windows.py dist --check
      - uses: actions/upload-artifact@v4
        with:
          name: windows-build
          path: dist

  installed-on-windows:
    needs: installer
    runs-on: windows-2022
    timeout-minutes: 20
    steps:
      - uses: actions/download-artifact@v4
        with:
          name: windows-build
      - name: Install, open the sample site, and uninstall
        shell: pwsh
        run: |
          Start-Process -Wait (Get-Item Jiban-*-setup.exe).FullName /S
          $program = "$env:LOCALAPPDATA\Programs\Jiban"
          & "$program\bin\jiban.exe" demo --language ja --screenshot on-windows.png
          if ($LASTEXITCODE) { exit $LASTEXITCODE }
          Start-Process -Wait "$program\Uninstall.exe" /S
          if (Test-Path "$program\Jiban.exe") { exit 1 }
      - uses: actions/upload-artifact@v4
        with:
          name: windows-screenshot
          path: on-windows.png
