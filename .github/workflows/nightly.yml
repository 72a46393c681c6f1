# Runs once the repository variable IMAGE_PREFIX is set. docs/guides/ci.md says how.
name: Nightly

on:
  schedule:
    - cron: "17 3 * * *"
  workflow_dispatch:

permissions: {}

concurrency: nightly

jobs:
  image:
    if: vars.IMAGE_PREFIX != ''
    strategy:
      fail-fast: false
      matrix:
        image: [doc-to-pixels, ocr, pdf-metadata]
    # The most that any job below may ask for. Each asks for its own part.
    permissions:
      actions: read
      contents: read
      id-token: write
      packages: write
    uses: ./.github/workflows/nightly-image.yml
    with:
      name: ${{ matrix.image }}
      repository: ${{ vars.IMAGE_PREFIX }}/${{ matrix.image }}
