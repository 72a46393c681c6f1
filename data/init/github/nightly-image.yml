# One image's nightly. It is a workflow of its own because a matrix cannot hand each digest on to the next job.
name: Nightly image

on:
  workflow_call:
    inputs:
      source:
        description: The image's folder.
        type: string
        required: true
      artifact:
        description: A name for its files, which no other image of the run has.
        type: string
        required: true
      platforms:
        description: Separated by spaces. Without any, it is built for the runner's.
        type: string
        default: ""
      repository:
        description: Where to push it.
        type: string
        required: true

permissions: {}

defaults:
  run:
    shell: bash

env:
  SOURCE: ${{ inputs.source }}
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
          login: true
          user: ${{ secrets.REGISTRY_USER }}
          password: ${{ secrets.REGISTRY_PASSWORD }}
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
        env:
          PLATFORMS: ${{ inputs.platforms }}
        run: |
          flags=(--date "$(date -u +%F)")
          for platform in $PLATFORMS; do flags+=(--platform "$platform"); done
          sandseal lock "$SOURCE" "${flags[@]}"
      - name: Build
        id: build
        run: |
          sandseal build "$SOURCE" -o oci-archive:out/image.tar --provenance out/provenance.json --json | tee build.json
          jq -r '"digest=" + .digest' build.json >>"$GITHUB_OUTPUT"
          echo "tag=$(date -ud "$(jq -r .date build.json)" +%Y%m%d)-g${GITHUB_SHA::12}" >>"$GITHUB_OUTPUT"
      - uses: actions/upload-artifact@bbbca2ddaa5d8feaa63e36b76fdaad77386f024f # v7.0.0
        with:
          name: ${{ inputs.artifact }}
          path: out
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
          name: ${{ inputs.artifact }}
          path: out
      - name: Rebuild and compare
        env:
          DIGEST: ${{ needs.build.outputs.digest }}
        run: sandseal reproduce "oci-archive:out/image.tar@$DIGEST" --source "$SOURCE"

  # Debian's maintainer scripts have run in the jobs above, so only this one may push or sign.
  push:
    needs: [build, rebuild]
    runs-on: ubuntu-24.04
    timeout-minutes: 30
    permissions:
      attestations: write
      contents: read
      id-token: write
      packages: write
    env:
      DIGEST: ${{ needs.build.outputs.digest }}
    steps:
      - uses: actions/checkout@de0fac2e4500dabe0009e67214ff5f5447ce83dd # v6.0.2
        with:
          persist-credentials: false
      - uses: ./.github/actions/setup
        with:
          login: true
          user: ${{ secrets.REGISTRY_USER }}
          password: ${{ secrets.REGISTRY_PASSWORD }}
      - uses: actions/download-artifact@3e5f45b2cfb9172054b4087a40e8e0b5a5461e7c # v8.0.1
        with:
          name: ${{ inputs.artifact }}
          path: out
      - name: Push
        env:
          TAG: ${{ needs.build.outputs.tag }}
        run: sandseal push "oci-archive:out/image.tar@$DIGEST" "$REPOSITORY:$TAG"
      # GitHub signs the provenance, unless the repository has a key for that.
      - if: hashFiles('keys/provenance.pub') == ''
        uses: actions/attest-build-provenance@a2bbfa25375fe432b6a289bc6b6cd05ecd0c4c32 # v4.1.0
        with:
          subject-name: ${{ inputs.repository }}
          subject-digest: ${{ needs.build.outputs.digest }}
          push-to-registry: true
          create-storage-record: false
      - name: Sign the provenance with the key
        if: hashFiles('keys/provenance.pub') != ''
        env:
          PROVENANCE_KEY: ${{ secrets.PROVENANCE_KEY }}
          COSIGN_PASSWORD: ${{ secrets.PROVENANCE_PASSWORD }}
        run: >-
          sandseal attest "$REPOSITORY@$DIGEST"
          --predicate out/provenance.json --type slsaprovenance1 --key env://PROVENANCE_KEY --no-tlog
      - name: Check the provenance as a maintainer will
        run: >-
          sandseal image attest-provenance "$REPOSITORY@$DIGEST"
          --repository "$GITHUB_REPOSITORY" --workflow nightly.yml --ref "$GITHUB_REF" --commit "$GITHUB_SHA"
