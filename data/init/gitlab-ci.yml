# The nightly runs on a schedule, or by hand. Give the keys and the registry's login to the environment "registry"
# alone, so that the jobs that build never see them.
# An image with `scripts = true` needs a privileged runner, and podman and qemu-user-static added to `before_script`.
stages: [build, rebuild, push, rosters]

default:
  image: node:24-bookworm
  before_script:
    - set -euo pipefail
    - command -v jq || { apt-get update -qq && apt-get install -y -qq jq; }
    - tools=$(mktemp -d)
    - bash ci/install-sandseal.sh "$tools"
    - export PATH="$tools/bin:$PATH"

variables:
  REGISTRY: "%HOST%"
  RELEASE_BRANCH: "%BRANCH%"

.when-nightly: &when-nightly
  if: $CI_COMMIT_BRANCH == $RELEASE_BRANCH && $CI_PIPELINE_SOURCE =~ /^(schedule|web)$/

.when-merged: &when-merged
  if: $CI_COMMIT_BRANCH == $RELEASE_BRANCH && $CI_PIPELINE_SOURCE == "push"
  changes: ["signatures/**/*"]

.log-in: &log-in |
  # The job's token goes to this GitLab's registry, and to no other.
  if [[ -z ${REGISTRY_PASSWORD:-} && $REGISTRY == "${CI_REGISTRY:-}" ]]; then
    REGISTRY_USER=$CI_REGISTRY_USER REGISTRY_PASSWORD=$CI_REGISTRY_PASSWORD
  fi
  export REGISTRY_USER="${REGISTRY_USER:?Set it to a login for $REGISTRY.}"
  export REGISTRY_PASSWORD="${REGISTRY_PASSWORD:?Set it to a login for $REGISTRY.}"
  export REGISTRY_AUTH_FILE="$tools/auth.json"
  jq -n '{auths: {(env.REGISTRY): {username: env.REGISTRY_USER, password: env.REGISTRY_PASSWORD}}}' >"$REGISTRY_AUTH_FILE"

build:
  stage: build
  rules: [*when-nightly]
  timeout: 2h
  script:
    - |
      sandseal list-images images --json | jq -r '.images[].dir' | while read -r source; do
        mkdir -p "out/$source"
        sandseal lock "$source" --date "$(date -u +%F)"
        sandseal build "$source" -o "oci-archive:out/$source/image.tar" --provenance "out/$source/provenance.json" \
          --json | tee "out/$source/build.json"
      done
  artifacts:
    paths: [out]
    expire_in: 1 day

rebuild:
  stage: rebuild
  rules: [*when-nightly]
  timeout: 2h
  script:
    - |
      sandseal list-images images --json | jq -r '.images[].dir' | while read -r source; do
        sandseal reproduce "oci-archive:out/$source/image.tar@$(jq -r .digest "out/$source/build.json")" --source "$source"
      done

push:
  stage: push
  rules: [*when-nightly]
  environment: { name: registry, action: access }
  script:
    - *log-in
    - export COSIGN_PASSWORD="${PROVENANCE_PASSWORD:-}"
    - |
      sandseal list-images images --json | jq -r '.images[] | [.dir, .name] | @tsv' | while IFS=$'\t' read -r source name; do
        : "${name:?$source has no image.toml that names it.}"
        digest=$(jq -r .digest "out/$source/build.json")
        day=$(date -ud "$(jq -r .date "out/$source/build.json")" +%Y%m%d)
        sandseal push "oci-archive:out/$source/image.tar@$digest" "$name:$day-g${CI_COMMIT_SHA::12}"
        sandseal attest "$name@$digest" --predicate "out/$source/provenance.json" --type slsaprovenance1 \
          --key env://PROVENANCE_KEY --no-tlog
        sandseal image attest-provenance "$name@$digest" --config sandseal.toml --commit "$CI_COMMIT_SHA"
      done

check-signatures:
  stage: build
  rules:
    - if: $CI_PIPELINE_SOURCE == "merge_request_event"
      changes: ["signatures/**/*"]
  variables:
    GIT_DEPTH: "0"
  script:
    # The trusted keys come from the target branch, so a merge request cannot bring its own.
    - git worktree add --quiet --detach "$tools/base" "$CI_MERGE_REQUEST_DIFF_BASE_SHA"
    - |
      git diff -z --name-only --diff-filter=d "$CI_MERGE_REQUEST_DIFF_BASE_SHA" HEAD -- 'signatures/*/*' |
        cut -z -d/ -f1-2 | uniq -z |
        xargs -0 -I{} sandseal verify --signatures {} --config "$tools/base/sandseal.toml" --offline

publish-signatures:
  stage: push
  rules: [*when-merged]
  resource_group: publish-signatures
  environment: { name: registry, action: access }
  variables:
    GIT_DEPTH: "0"
  script:
    - *log-in
    - |
      # The first push of a branch has no commit before it, and is compared with the empty tree.
      before=$CI_COMMIT_BEFORE_SHA
      if [[ $before =~ ^0+$ ]]; then before=$(git hash-object -t tree /dev/null); fi
      git diff -z --name-only --diff-filter=d "$before" HEAD -- 'signatures/*/*' | cut -z -d/ -f1-2 | uniq -z |
        xargs -0 -I{} sandseal publish {} --config sandseal.toml

# It runs after a failed build too, because clients stop upgrading once a roster is stale.
refresh-rosters:
  stage: rosters
  rules:
    - <<: *when-nightly
      exists: ["roster/**/roster.toml"]
      when: always
    - <<: *when-merged
      exists: ["roster/**/roster.toml"]
  dependencies: []
  environment: { name: registry, action: access }
  script:
    - *log-in
    - export COSIGN_PASSWORD="${FRESHNESS_PASSWORD:-}"
    - |
      status=0
      for folder in roster roster/*; do
        [[ -f $folder/roster.toml ]] || continue
        name=$(sandseal roster show "$folder" --json | jq -r 'select(.freshness) | .name') || status=1
        [[ -z $name ]] || sandseal roster refresh "$folder" --image "$name" --key env://FRESHNESS_KEY || status=1
      done
      exit "$status"
