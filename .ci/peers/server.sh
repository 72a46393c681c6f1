# Peers of the server: PostgreSQL, a browser, and an S3 server that checks signatures.
from_debian chromium fonts-dejavu-core postgresql

if [[ ! -x $peers/bin/weed ]]; then
  command -v micromamba >/dev/null || { echo "SeaweedFS comes from conda-forge: install micromamba first" >&2; exit 1; }
  micromamba create --yes --quiet --prefix "$peers/seaweedfs" --channel conda-forge seaweedfs
  ln -sf "$peers/seaweedfs/bin/weed" "$peers/bin/weed"
fi
