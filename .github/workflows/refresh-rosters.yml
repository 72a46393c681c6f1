# Signs a new timestamp for each roster that lists a freshness key. Without such a roster it does nothing.
name: Refresh rosters

on:
  workflow_call:
  workflow_dispatch:

permissions: {}

defaults:
  run:
    shell: bash

jobs:
  refresh:
    runs-on: ubuntu-24.04
    timeout-minutes: 15
    permissions:
      contents: read
      packages: write
    steps:
      - uses: actions/checkout@de0fac2e4500dabe0009e67214ff5f5447ce83dd # v6.0.2
        with:
          persist-credentials: false
      - if: hashFiles('roster/**/roster.toml') != ''
        uses: ./.github/actions/setup
        with:
          login: true
          user: ${{ secrets.REGISTRY_USER }}
          password: ${{ secrets.REGISTRY_PASSWORD }}
      - name: Refresh
        env:
          FRESHNESS_KEY: ${{ secrets.FRESHNESS_KEY }}
          COSIGN_PASSWORD: ${{ secrets.FRESHNESS_PASSWORD }}
        run: |
          status=0
          for folder in roster roster/*; do
            [[ -f $folder/roster.toml ]] || continue
            name=$(sandseal roster show "$folder" --json | jq -r 'select(.freshness) | .name') || status=1
            [[ -z $name ]] || sandseal roster refresh "$folder" --image "$name" --key env://FRESHNESS_KEY || status=1
          done
          exit "$status"
