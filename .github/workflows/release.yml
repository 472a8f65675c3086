# A tag such as v0.2.0 makes a draft release with the binaries, the wheels and the page, and puts
# the page on GitHub Pages. Started by hand, it only builds them.
name: Release

on:
  push:
    tags: ["v*"]
  workflow_dispatch:

permissions:
  contents: read

defaults:
  run:
    shell: bash

jobs:
  binary:
    runs-on: ${{ matrix.os }}
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-24.04, ubuntu-24.04-arm, macos-15, macos-15-intel, windows-2025]
    # A Linux binary needs a C library as new as its builder's, so that is an old one.
    container: ${{ startsWith(matrix.os, 'ubuntu') && 'buildpack-deps:jammy' || '' }}
    env:
      # Spares Windows users the Visual C++ runtime.
      CARGO_TARGET_X86_64_PC_WINDOWS_MSVC_RUSTFLAGS: -Ctarget-feature=+crt-static
    steps:
      - uses: actions/checkout@v5
      - uses: dtolnay/rust-toolchain@1.95.0
      - run: .github/archive dist
      - run: target/release/fieldcast demo --steps 50 --out "$RUNNER_TEMP/demo"
      - uses: actions/upload-artifact@v4
        with:
          name: release-binary-${{ matrix.os }}
          path: dist

  wheel:
    runs-on: ${{ matrix.os }}
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-24.04, ubuntu-24.04-arm, macos-15, macos-15-intel, windows-2025]
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.12"
      - uses: PyO3/maturin-action@v1
        with:
          rust-toolchain: 1.95.0
          manylinux: "2_28"
          args: --locked --manifest-path python/Cargo.toml --out dist
      - run: pip install dist/*.whl
      - run: fieldcast demo --steps 50
        working-directory: ${{ runner.temp }}
      - uses: actions/upload-artifact@v4
        with:
          name: release-wheel-${{ matrix.os }}
          path: dist

  page:
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v5
      - uses: dtolnay/rust-toolchain@1.95.0
      - run: web/build
      - run: tar -czf fieldcast-page.tar.gz -C web/dist .
      - uses: actions/upload-artifact@v4
        with:
          name: release-page
          path: fieldcast-page.tar.gz

  release:
    if: github.ref_type == 'tag'
    needs: [binary, wheel, page]
    runs-on: ubuntu-24.04
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v5
        with:
          pattern: release-*
          merge-multiple: true
      - run: sha256sum fieldcast-* > SHA256SUMS
      - run: gh release create "$GITHUB_REF_NAME" --draft --generate-notes ./*
        env:
          GH_TOKEN: ${{ github.token }}
          GH_REPO: ${{ github.repository }}

  # The `github-pages` environment refuses a tag, so a run on the default branch deploys.
  publish-page:
    needs: release
    runs-on: ubuntu-24.04
    permissions:
      actions: write
    steps:
      - run: gh workflow run page.yml --field "ref=$GITHUB_REF_NAME"
        env:
          GH_TOKEN: ${{ github.token }}
          GH_REPO: ${{ github.repository }}
