name: CI

on:
  push:
  pull_request:

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-latest
    # The tests use Debian's packages, and make namespaces and tap devices.
    container:
      image: node:20-bookworm
      options: --privileged --init
    timeout-minutes: 20
    steps:
      - uses: actions/checkout@v4
      - run: .ci/run

  build:
    needs: test
    runs-on: ubuntu-latest
    permissions:
      contents: write
    steps:
      - uses: actions/checkout@v4
      - uses: denoland/setup-deno@v2
        with:
          deno-version: 2.9.6
      - name: Build with Deno for glibc and with Bun for musl
        run: |
          for target in x86_64-unknown-linux-gnu aarch64-unknown-linux-gnu; do
            deno task compile --target $target
            deno task package --binary dist/wvtftpd --output dist/release
          done
          for target in x64-musl arm64-musl; do
            deno task compile:bun --target $target
            deno task package --binary dist/wvtftpd --output dist/release
          done
      - uses: actions/upload-artifact@v4
        with:
          name: release
          path: dist/release
      - if: startsWith(github.ref, 'refs/tags/v')
        run: gh release create "$GITHUB_REF_NAME" --generate-notes dist/release/*
        env:
          GH_TOKEN: ${{ github.token }}
