#!/bin/bash
# Installs the sandseal that is pinned here as FOLDER/bin/sandseal. It needs Node 20.19 or newer.
# Usage, from the top of the repository: bash ci/install-sandseal.sh FOLDER
set -euo pipefail

kind='%KIND%' # git or tarball
source='%SOURCE%'
hash='%HASH%' # the commit, or the tarball's SHA-256

mkdir -p "$1/bin" "$1/package"
folder=$(cd "$1" && pwd)

if [[ $kind == git ]]; then
  cd "$folder/package"
  git init --quiet
  git fetch --quiet --depth 1 "$source" "$hash"
  git checkout --quiet "$hash"
  npm ci --ignore-scripts --include=dev --workspaces=false
  node scripts/bundle.js
else
  if [[ $source == *://* ]]; then
    curl --fail --silent --show-error --location --retry 3 --output "$folder/sandseal.tgz" "$source"
  else
    cp "$source" "$folder/sandseal.tgz"
  fi
  cd "$folder"
  if ! sha256sum --check --status <<<"$hash  sandseal.tgz"; then
    echo "$source does not have the SHA-256 that ci/install-sandseal.sh pins." >&2
    exit 1
  fi
  tar -xzf sandseal.tgz
  # The tarball pins each of its dependencies by hash in turn.
  cp package/data/init/runtime/{package,package-lock}.json .
  npm ci --ignore-scripts --no-audit --no-fund
fi

chmod +x "$folder/package/dist/cli.js"
ln -sf ../package/dist/cli.js "$folder/bin/sandseal"
