# python-tuf, the reference client, reads our rosters. Debian 12 lacks it, so Debian 13's runs on the system's Python.
from_debian python3-cryptography python3-requests python3-urllib3
[[ -d $peers/python-tuf/usr/lib/python3/dist-packages/tuf ]] ||
  unpack_from_suite trixie "$peers/python-tuf" python3-tuf python3-securesystemslib
