name: Test

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

concurrency:
  group: test-${{ github.ref }}
  cancel-in-progress: true

defaults:
  run:
    shell: bash

jobs:
  native:
    name: ${{ matrix.os }}, ${{ matrix.backend }}
    runs-on: ${{ matrix.os }}
    timeout-minutes: 120
    strategy:
      fail-fast: false
      matrix:
        include:
          - { os: ubuntu-24.04, backend: vulkan } # lavapipe, a software adapter
          - { os: macos-15, backend: metal }
          - { os: windows-2025, backend: dx12 } # WARP, a software adapter
    env:
      WGPU_BACKEND: ${{ matrix.backend }}
    steps:
      - uses: actions/checkout@v5
      - uses: dtolnay/rust-toolchain@1.95.0
      - uses: Swatinem/rust-cache@v2
      - if: runner.os == 'Linux'
        run: sudo apt-get update && sudo apt-get install -y mesa-vulkan-drivers libvulkan1
      - run: cargo test --release --locked --no-fail-fast
      - name: Verify the CPU and the adapter
        if: ${{ !cancelled() }}
        run: |
          cargo run --release --locked -- verify --device cpu --out verify-cpu.json
          cargo run --release --locked -- verify --device gpu --out verify-gpu.json
      - name: Test the kernels on the adapter
        if: ${{ !cancelled() }}
        run: cargo test --release --locked --lib -- --ignored ops::tests ops::gpu
      - uses: actions/upload-artifact@v4
        if: ${{ !cancelled() }}
        with:
          name: verify-${{ matrix.backend }}
          path: verify-*.json

  compare:
    name: The three systems agree
    needs: native
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v5
      - uses: dtolnay/rust-toolchain@1.95.0
      - uses: Swatinem/rust-cache@v2
      - uses: actions/download-artifact@v5
        with:
          pattern: verify-*
          path: reports
      - run: |
          for report in reports/*/*.json; do
            cargo run --release --locked --no-default-features -- \
              verify --compare reports/verify-vulkan/verify-cpu.json "$report"
          done

  lint:
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v5
      - uses: dtolnay/rust-toolchain@1.95.0
        with:
          components: clippy, rustfmt
          targets: wasm32-unknown-unknown
      - uses: Swatinem/rust-cache@v2
      - run: cargo fmt --all --check
      - run: cargo clippy --locked --workspace --all-targets -- -D warnings
      - run: cargo clippy --locked --no-default-features --all-targets -- -D warnings
      - run: cargo clippy --locked --no-default-features --lib --target wasm32-unknown-unknown -- -D warnings

  python-and-page:
    runs-on: ubuntu-24.04
    timeout-minutes: 120
    steps:
      - uses: actions/checkout@v5
      - uses: dtolnay/rust-toolchain@1.95.0
        with:
          components: rustfmt
      - uses: Swatinem/rust-cache@v2
      - run: python/check
      - run: CHROMIUM=$(command -v google-chrome) web/check
