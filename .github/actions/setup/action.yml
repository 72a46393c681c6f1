name: Set up sandseal
description: Builds sandseal from this checkout and puts it on PATH.

inputs:
  emulator:
    description: Set to 'true' in a job that builds images for another architecture.
    default: "false"
  login:
    description: A registry host, or any repository on it, to log in to.
    default: ""
  password:
    description: The password for that login.
    default: ""

runs:
  using: composite
  steps:
    - uses: actions/setup-node@53b83947a5a98c8d113130e565377fae1a50d02f # v6.3.0
      with:
        node-version: 24
        package-manager-cache: false
    - shell: bash
      run: npm ci --ignore-scripts && node scripts/bundle.js && npm link --ignore-scripts
    - if: inputs.emulator == 'true'
      shell: bash
      run: sudo apt-get update -qq && sudo apt-get install -y -qq podman qemu-user-static
    - if: inputs.login != ''
      shell: bash
      env:
        LOGIN: ${{ inputs.login }}
        PASSWORD: ${{ inputs.password }}
      run: docker login "${LOGIN%%/*}" --username "$GITHUB_ACTOR" --password-stdin <<<"$PASSWORD"
