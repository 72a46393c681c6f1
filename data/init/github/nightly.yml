name: Nightly

on:
  schedule:
    - cron: "17 3 * * *"
  workflow_dispatch:

permissions: {}

concurrency: nightly

defaults:
  run:
    shell: bash

jobs:
  plan:
    runs-on: ubuntu-24.04
    timeout-minutes: 10
    permissions:
      contents: read
    outputs:
      images: ${{ steps.list.outputs.images }}
    steps:
      - uses: actions/checkout@de0fac2e4500dabe0009e67214ff5f5447ce83dd # v6.0.2
        with:
          persist-credentials: false
      - uses: ./.github/actions/setup
      # Each image goes to the name in its spec. With the variable IMAGE_PREFIX, it goes to PREFIX/FOLDER instead.
      # The variable PLATFORMS serves the images whose spec names none.
      - name: List the images
        id: list
        env:
          PREFIX: ${{ vars.IMAGE_PREFIX }}
          PLATFORMS: ${{ vars.PLATFORMS }}
        run: |
          images=$(sandseal list-images images --json | jq --compact-output '.images | map({
            source: .dir,
            artifact: (.dir | gsub("/"; "_")),
            platforms: (.platforms // [env.PLATFORMS] | join(" ")),
            repository: (
              if env.PREFIX != "" then env.PREFIX + (.dir | ltrimstr("images"))
              else .name // error("\(.dir) does not name its image. Set the variable IMAGE_PREFIX.") end
            )
          })')
          echo "images=$images" >>"$GITHUB_OUTPUT"

  image:
    needs: plan
    strategy:
      fail-fast: false
      matrix:
        image: ${{ fromJSON(needs.plan.outputs.images) }}
    # The most that any job below may ask for. Each asks for its own part.
    permissions:
      attestations: write
      contents: read
      id-token: write
      packages: write
    uses: ./.github/workflows/nightly-image.yml
    with:
      source: ${{ matrix.image.source }}
      artifact: ${{ matrix.image.artifact }}
      platforms: ${{ matrix.image.platforms }}
      repository: ${{ matrix.image.repository }}
    secrets: inherit

  # It waits for no build, because clients stop upgrading once a roster is stale.
  rosters:
    permissions:
      contents: read
      packages: write
    uses: ./.github/workflows/refresh-rosters.yml
    secrets: inherit
