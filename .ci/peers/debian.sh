# Peers of the APT repository tests: the tools that vendors sign and compress with.
from_debian bzip2 gpg gpg-agent gpgv
