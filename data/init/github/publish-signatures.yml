name: Publish signatures

on:
  push:
    branches: ["%BRANCH%"]
    paths: ["signatures/**"]

permissions: {}

concurrency: publish-signatures

defaults:
  run:
    shell: bash

jobs:
  publish:
    runs-on: ubuntu-24.04
    timeout-minutes: 15
    permissions:
      contents: read
      packages: write
    steps:
      - uses: actions/checkout@de0fac2e4500dabe0009e67214ff5f5447ce83dd # v6.0.2
        with:
          fetch-depth: 0
          persist-credentials: false
      - uses: ./.github/actions/setup
        with:
          login: true
          user: ${{ secrets.REGISTRY_USER }}
          password: ${{ secrets.REGISTRY_PASSWORD }}
      - name: Publish each release that was merged
        env:
          BEFORE: ${{ github.event.before }}
        run: |
          # The first push of a branch has no commit before it, and is compared with the empty tree.
          if [[ $BEFORE =~ ^0+$ ]]; then BEFORE=$(git hash-object -t tree /dev/null); fi
          git diff -z --name-only --diff-filter=d "$BEFORE" HEAD -- 'signatures/*/*' | cut -z -d/ -f1-2 | uniq -z |
            xargs -0 -I{} sandseal publish {} --config sandseal.toml

  # A fresh roster names the newest release, so that no mirror can hold it back.
  rosters:
    needs: publish
    permissions:
      contents: read
      packages: write
    uses: ./.github/workflows/refresh-rosters.yml
    secrets: inherit
