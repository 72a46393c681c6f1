# Builds the executable that needs no Node, for each platform, when a version is tagged.
name: Standalone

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
  build:
    strategy:
      fail-fast: false
      # A start-up snapshot fits only the platform that made it, so each is built on its own kind of runner.
      matrix:
        include:
          - { runner: ubuntu-24.04, file: sandseal-linux-amd64 }
          - { runner: ubuntu-24.04-arm, file: sandseal-linux-arm64 }
          - { runner: macos-15-intel, file: sandseal-darwin-amd64 }
          - { runner: macos-15, file: sandseal-darwin-arm64 }
          - { runner: windows-2025, file: sandseal-windows-amd64.exe }
    runs-on: ${{ matrix.runner }}
    timeout-minutes: 20
    steps:
      - uses: actions/checkout@de0fac2e4500dabe0009e67214ff5f5447ce83dd # v6.0.2
        with:
          persist-credentials: false
      - uses: actions/setup-node@53b83947a5a98c8d113130e565377fae1a50d02f # v6.3.0
        with:
          node-version: 24
          package-manager-cache: false
      - run: npm ci --ignore-scripts
      - run: npm run standalone -- --output "executables/$FILE"
        env:
          FILE: ${{ matrix.file }}
      - uses: actions/upload-artifact@bbbca2ddaa5d8feaa63e36b76fdaad77386f024f # v7.0.0
        with:
          name: ${{ matrix.file }}
          path: executables/
          if-no-files-found: error

  # This job can sign and publish, so it runs none of the project's code.
  publish:
    needs: build
    if: github.ref_type == 'tag'
    runs-on: ubuntu-24.04
    timeout-minutes: 10
    permissions:
      attestations: write
      contents: write
      id-token: write
    steps:
      - uses: actions/download-artifact@3e5f45b2cfb9172054b4087a40e8e0b5a5461e7c # v8.0.1
        with:
          path: executables
          merge-multiple: true
      - id: attest
        uses: actions/attest-build-provenance@977bb373ede98d70efdf65b84cb5f73e068dcc2a # v3.0.0
        with:
          subject-path: executables/*
      - name: Draft a release with the executables and their attestation
        env:
          BUNDLE: ${{ steps.attest.outputs.bundle-path }}
          GH_REPO: ${{ github.repository }}
          GH_TOKEN: ${{ github.token }}
        run: |
          cp "$BUNDLE" executables/sandseal.sigstore.json
          gh release create "$GITHUB_REF_NAME" --draft --verify-tag --title "$GITHUB_REF_NAME" --notes "" executables/*
