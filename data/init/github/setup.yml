name: Set up sandseal
description: Installs the sandseal that ci/install-sandseal.sh pins, and puts it on PATH.

inputs:
  emulator:
    description: Set to 'true' in a job that builds images for another architecture.
    default: "false"
  login:
    description: Set to 'true' in a job that uses the registry.
    default: "false"
  user:
    description: The user of that login. GitHub's own registry needs none.
    default: ""
  password:
    description: The password of that login. GitHub's own registry needs none.
    default: ""

runs:
  using: composite
  steps:
    - uses: actions/setup-node@53b83947a5a98c8d113130e565377fae1a50d02f # v6.3.0
      with:
        node-version: 24
        package-manager-cache: false
    - name: Install sandseal
      shell: bash
      run: |
        bash ci/install-sandseal.sh "$RUNNER_TEMP/sandseal"
        echo "$RUNNER_TEMP/sandseal/bin" >>"$GITHUB_PATH"
    - if: inputs.emulator == 'true'
      shell: bash
      run: sudo apt-get update -qq && sudo apt-get install -y -qq podman qemu-user-static
    - name: Log in
      if: inputs.login == 'true'
      shell: bash
      env:
        REGISTRY: "%HOST%"
        LOGIN: ${{ inputs.user }}
        PASSWORD: ${{ inputs.password }}
        JOB_TOKEN: ${{ github.token }}
      run: |
        # The job's token goes to GitHub's registry, and to no other.
        if [[ -z $PASSWORD && $REGISTRY == ghcr.io ]]; then LOGIN=$GITHUB_ACTOR PASSWORD=$JOB_TOKEN; fi
        if [[ -z $LOGIN || -z $PASSWORD ]]; then
          echo "::error::Set the secrets REGISTRY_USER and REGISTRY_PASSWORD to a login for $REGISTRY."
          exit 1
        fi
        docker login "$REGISTRY" --username "$LOGIN" --password-stdin <<<"$PASSWORD"
