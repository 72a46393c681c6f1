# One image's nightly. It is a workflow of its own because a matrix cannot hand each digest on to the generator.
name: Nightly image

on:
  workflow_call:
    inputs:
      name:
        description: The image's folder below images/.
        type: string
        required: true
      repository:
        description: Where to push it.
        type: string
        required: true

permissions: {}

defaults:
  run:
    shell: bash

env:
  SOURCE: images/${{ inputs.name }}
  REPOSITORY: ${{ inputs.repository }}

jobs:
  # It only reports, so it fails nothing: the nightly that brings a fix must still be built.
  audit:
    runs-on: ubuntu-24.04
    timeout-minutes: 30
    permissions:
      contents: read
      packages: read
    steps:
      - uses: actions/checkout@de0fac2e4500dabe0009e67214ff5f5447ce83dd # v6.0.2
        with:
          persist-credentials: false
      - uses: ./.github/actions/setup
        with:
          login: ${{ inputs.repository }}
          password: ${{ github.token }}
      - name: Say whether a release is due
        run: |
          flags=(--markdown)
          if [[ -f $SOURCE/audit.toml ]]; then flags+=(--ignore "$SOURCE/audit.toml"); fi
          status=0
          sandseal audit "$REPOSITORY:latest" "${flags[@]}" >>"$GITHUB_STEP_SUMMARY" || status=$?
          if ((status == 1)); then
            echo "::warning::A release of $REPOSITORY is due. The summary lists the fixes."
          elif ((status > 1)); then
            echo "::warning::Could not audit $REPOSITORY:latest."
            echo "## Could not audit $REPOSITORY:latest. The job's log says why." >>"$GITHUB_STEP_SUMMARY"
          fi

  build:
    runs-on: ubuntu-24.04
    timeout-minutes: 120
    permissions:
      contents: read
    outputs:
      digest: ${{ steps.build.outputs.digest }}
      tag: ${{ steps.build.outputs.tag }}
    steps:
      - uses: actions/checkout@de0fac2e4500dabe0009e67214ff5f5447ce83dd # v6.0.2
        with:
          persist-credentials: false
      - uses: ./.github/actions/setup
        with:
          emulator: true
      - name: Lock to today's snapshot
        run: sandseal lock "$SOURCE" --date "$(date -u +%F)" --platform linux/amd64 --platform linux/arm64
      - name: Build
        id: build
        run: |
          sandseal build "$SOURCE" -o oci-archive:image.tar --json | tee build.json
          jq -r '"digest=" + .digest' build.json >>"$GITHUB_OUTPUT"
          echo "tag=$(date -ud "$(jq -r .date build.json)" +%Y%m%d)-$(jq -r .version package.json)-g${GITHUB_SHA::12}" >>"$GITHUB_OUTPUT"
      - uses: actions/upload-artifact@bbbca2ddaa5d8feaa63e36b76fdaad77386f024f # v7.0.0
        with:
          name: ${{ inputs.name }}
          path: image.tar
          compression-level: 0
          retention-days: 1

  rebuild:
    needs: build
    runs-on: ubuntu-24.04
    timeout-minutes: 120
    permissions:
      contents: read
    steps:
      - uses: actions/checkout@de0fac2e4500dabe0009e67214ff5f5447ce83dd # v6.0.2
        with:
          persist-credentials: false
      - uses: ./.github/actions/setup
        with:
          emulator: true
      - uses: actions/download-artifact@3e5f45b2cfb9172054b4087a40e8e0b5a5461e7c # v8.0.1
        with:
          name: ${{ inputs.name }}
      - name: Rebuild and compare
        env:
          DIGEST: ${{ needs.build.outputs.digest }}
        run: sandseal reproduce "oci-archive:image.tar@$DIGEST" --source "$SOURCE"

  # Debian's maintainer scripts have run in the jobs above, so only this one may push.
  push:
    needs: [build, rebuild]
    runs-on: ubuntu-24.04
    timeout-minutes: 30
    permissions:
      contents: read
      packages: write
    steps:
      - uses: actions/checkout@de0fac2e4500dabe0009e67214ff5f5447ce83dd # v6.0.2
        with:
          persist-credentials: false
      - uses: ./.github/actions/setup
        with:
          login: ${{ inputs.repository }}
          password: ${{ github.token }}
      - uses: actions/download-artifact@3e5f45b2cfb9172054b4087a40e8e0b5a5461e7c # v8.0.1
        with:
          name: ${{ inputs.name }}
      - name: Push
        env:
          DIGEST: ${{ needs.build.outputs.digest }}
          TAG: ${{ needs.build.outputs.tag }}
        run: sandseal push "oci-archive:image.tar@$DIGEST" "$REPOSITORY:$TAG"

  provenance:
    needs: [build, push]
    permissions:
      actions: read
      id-token: write
      packages: write
    # By tag, not by commit: the tag goes into the certificate, and verifiers trust only a release.
    uses: slsa-framework/slsa-github-generator/.github/workflows/generator_container_slsa3.yml@v2.1.0
    with:
      image: ${{ inputs.repository }}
      digest: ${{ needs.build.outputs.digest }}
      registry-username: ${{ github.actor }}
    secrets:
      registry-password: ${{ secrets.GITHUB_TOKEN }}

  check:
    needs: [build, provenance]
    runs-on: ubuntu-24.04
    timeout-minutes: 10
    permissions:
      contents: read
      packages: read
    steps:
      - uses: actions/checkout@de0fac2e4500dabe0009e67214ff5f5447ce83dd # v6.0.2
        with:
          persist-credentials: false
      - uses: ./.github/actions/setup
        with:
          login: ${{ inputs.repository }}
          password: ${{ github.token }}
      - name: Check the provenance as a maintainer will
        env:
          DIGEST: ${{ needs.build.outputs.digest }}
        run: >-
          sandseal image attest-provenance "$REPOSITORY@$DIGEST"
          --repository "$GITHUB_REPOSITORY" --workflow nightly.yml --ref "$GITHUB_REF" --commit "$GITHUB_SHA"
