name: Check signatures

on:
  pull_request:
    paths: ["signatures/**"]

permissions:
  contents: read

defaults:
  run:
    shell: bash

jobs:
  check:
    runs-on: ubuntu-24.04
    timeout-minutes: 10
    steps:
      # sandseal and the trusted keys come from the base branch, so a pull request cannot bring its own.
      - uses: actions/checkout@de0fac2e4500dabe0009e67214ff5f5447ce83dd # v6.0.2
        with:
          ref: ${{ github.event.pull_request.base.sha }}
          persist-credentials: false
      - uses: ./.github/actions/setup
      - uses: actions/checkout@de0fac2e4500dabe0009e67214ff5f5447ce83dd # v6.0.2
        with:
          path: proposed
          fetch-depth: 2
          persist-credentials: false
      - name: Verify each release that it adds or changes
        run: >-
          git -C proposed diff -z --name-only --diff-filter=d HEAD^ HEAD -- 'signatures/*/*' | cut -z -d/ -f1-2 | uniq -z |
          xargs -0 -I{} sandseal verify --signatures proposed/{} --config sandseal.toml --offline
