"""The image's entrypoint: runs the converter, or the command that it is given, under gVisor and in no other way."""

import json
import subprocess
import sys
import tempfile

from failures import Exit

CONVERTER = ["/usr/bin/python3", "-BEs", "/opt/doc-to-pixels/convert.py"]
# Both engines keep this writable when the root is read-only.
WRITABLE = "/dev/shm"
# Mount points only, made by image.toml: the guest never sees the outer /proc, /sys, /dev or runsc's state.
GUEST_ROOT = "/srv/guest"
SHARED = ["/usr", "/etc", "/opt", "/var"]
# The account in image.toml. Java takes its home folder from there.
USER = 1000
# runsc's own failures. A command's status below this is the command's to choose.
FIRST_RESERVED_STATUS = 128


def runtime_spec(command):
    shared = [{"destination": path, "source": path, "type": "bind", "options": ["rbind", "ro"]} for path in SHARED]
    scratch = {"destination": "/tmp", "source": "tmpfs", "type": "tmpfs", "options": ["mode=1777", "nosuid", "noexec"]}
    return {
        "ociVersion": "1.0.0",
        "hostname": "sandbox",
        "root": {"path": GUEST_ROOT, "readonly": True},
        "mounts": [*shared, scratch],
        "process": {
            "args": command,
            "cwd": "/tmp",
            "env": ["PATH=/usr/bin", "HOME=/tmp", "LANG=C.UTF-8"],
            "user": {"uid": USER, "gid": USER},
            "capabilities": {},
            "noNewPrivileges": True,
            "rlimits": [{"type": "RLIMIT_NOFILE", "soft": 4096, "hard": 4096}],
        },
        "linux": {"namespaces": [{"type": kind} for kind in ["pid", "network", "ipc", "uts", "mount"]]},
    }


def run_in_gvisor(command):
    bundle = tempfile.mkdtemp(dir=WRITABLE)
    with open(f"{bundle}/config.json", "w") as file:
        json.dump(runtime_spec(command), file)
    flags = ["--rootless", "--network=none", "--ignore-cgroups", "--overlay2=none", f"--root={bundle}/state"]
    return subprocess.call(["/usr/bin/runsc", *flags, "run", f"--bundle={bundle}", "sandbox"])


def main(command):
    try:
        status = run_in_gvisor(command or CONVERTER)
    except OSError as error:
        print(f"gVisor could not start: {error}", file=sys.stderr)
        return Exit.OTHER
    if status == 0 or status in Exit or (command and 0 < status < FIRST_RESERVED_STATUS):
        return status
    print(f"gVisor could not start, or the program in it was killed (runsc gave {status})", file=sys.stderr)
    return Exit.OTHER


sys.exit(main(sys.argv[1:]))
