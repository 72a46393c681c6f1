from_debian ykcs11 yubico-piv-tool

# Rekor v1 keeps its tree in Trillian, which keeps it in PostgreSQL. They take minutes to compile.
if $slow; then
  from_debian postgresql
  from_go github.com/sigstore/rekor/cmd/rekor-server@v1.5.4 rekor-v1-server
  for program in trillian_log_server trillian_log_signer; do
    GOFLAGS=-tags=postgresql,k8s from_go "github.com/google/trillian/cmd/$program@v1.7.3" "$program"
  done
  install -m 644 "$(go mod download -json github.com/google/trillian@v1.7.3 | jq -r .Dir)/storage/postgresql/schema/storage.sql" \
    "$peers/trillian.sql"
fi
