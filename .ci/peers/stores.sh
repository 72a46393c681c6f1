# Peers of the stores: the compressors whose output we read, and zot, a registry with a referrers API.
from_debian bzip2

# zot takes minutes to compile, and needs a newer Go than the other peers.
install_zot() (
  export GOTOOLCHAIN=go1.27.3 CGO_ENABLED=0
  source=$(go mod download -json zotregistry.dev/zot/v2@v2.1.23 | jq -r .Dir)
  go -C "$source" build -o "$peers/bin/zot" ./cmd/zot 2> >(grep -v '^go: downloading' >&2)
)
if $slow && [[ ! -x $peers/bin/zot ]]; then install_zot; fi
