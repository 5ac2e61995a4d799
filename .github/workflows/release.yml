name: Release

on:
  push:
    tags: ["v*"]

permissions:
  contents: read

jobs:
  build:
    strategy:
      fail-fast: false
      matrix:
        include:
          - { os: ubuntu-24.04, target: x86_64-unknown-linux-gnu }
          - { os: ubuntu-24.04-arm, target: aarch64-unknown-linux-gnu }
          - { os: macos-15-intel, target: x86_64-apple-darwin }
          - { os: macos-15, target: aarch64-apple-darwin }
          - { os: windows-2022, target: x86_64-pc-windows-msvc }
    runs-on: ${{ matrix.os }}
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - run: rustup toolchain install 1.95 --profile minimal && rustup default 1.95
      - name: Build the command, and try it
        env:
          NAME: prff-${{ github.ref_name }}-${{ matrix.target }}
        run: |
          cargo build --locked --release -p prff-cli
          test "$(target/release/prff --version)" = "prff ${GITHUB_REF_NAME#v}"
          target/release/prff train data/digits.csv --target digit --effort 0.1 -o digits.safetensors
          mkdir dist "$NAME"
          cp README.md LICENSE-* "$NAME"
          if [[ $RUNNER_OS == Windows ]]; then
            cp target/release/prff.exe "$NAME" && 7z a "dist/$NAME.zip" "$NAME"
          else
            cp target/release/prff "$NAME" && tar czf "dist/$NAME.tar.gz" "$NAME"
          fi
      # On Linux this builds in a manylinux container, against an older C library.
      - uses: PyO3/maturin-action@v1
        with:
          target: ${{ matrix.target }}
          manylinux: "2_28"
          rust-toolchain: "1.95"
          args: --release --out dist --target-dir target/wheel
      - name: Try the wheel
        run: python -m pip install dist/*.whl && python examples/swap_sampler.py
      - uses: actions/upload-artifact@v6
        with:
          name: ${{ matrix.target }}
          path: dist/*

  draft:
    needs: build
    runs-on: ubuntu-24.04
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v7
        with:
          path: dist
          merge-multiple: true
      - name: Attach the files to a draft release
        env:
          GH_TOKEN: ${{ github.token }}
          GH_REPO: ${{ github.repository }}
        run: gh release create "$GITHUB_REF_NAME" --draft --verify-tag --generate-notes dist/*
