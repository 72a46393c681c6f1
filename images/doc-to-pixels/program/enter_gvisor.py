"""The image's entrypoint: runs the converter, or the command that it is given, under gVisor and in no other way."""

import json
import os
import subprocess
import sys
import tempfile

from failures import Exit

CONVERTER = ["/usr/bin/python3", "-BEs", "/opt/doc-to-pixels/convert.py"]
# Both engines keep this writable when the root is read-only.
WRITABLE = "/dev/shm"
# Mount points only, made by image.toml: the guest never sees the outer /proc, /sys, /dev or runsc's state.
GUEST_ROOT = "/srv/guest"
SHARED = ["/usr", "/etc", "/opt", "/var/cache/fontconfig"]
# An engine may fill these from the host, so the guest gets files of its own. Java looks up its host's name.
OWN_FILES = {"hosts": "127.0.0.1 localhost sandbox\n", "hostname": "sandbox\n", "resolv.conf": ""}
# The account in image.toml. Java takes its home folder from there.
USER = 1000
# runsc's own failures. A command's status below this is the command's to choose.
FIRST_RESERVED_STATUS = 128
ENVIRONMENT = [
    "PATH=/usr/bin",
    "HOME=/tmp",
    "LANG=C.UTF-8",
    # For Dangerzone's command, which names a module.
    "PYTHONPATH=/opt/doc-to-pixels",
    # glibc would grow each thread's heap a page at a time: 12,000 system calls for a short Word file.
    "MALLOC_ARENA_MAX=1",
    "MALLOC_TOP_PAD_=33554432",
]
FLAGS = [
    "--rootless",
    "--network=none",
    "--ignore-cgroups",
    "--overlay2=none",
    # With DirectFS, gVisor's kernel would open the host's files itself, and need a looser seccomp filter.
    "--directfs=false",
    # The shared folders never change, so what has been looked up there need not be looked up again.
    "--file-access-mounts=exclusive",
]


def runtime_spec(command, bundle):
    shared = [{"destination": path, "source": path, "type": "bind", "options": ["rbind", "ro"]} for path in SHARED]
    for name in OWN_FILES:
        if os.path.isfile(path := f"/etc/{name}"):
            shared.append({"destination": path, "source": f"{bundle}/{name}", "type": "bind", "options": ["bind", "ro"]})
    options = ["mode=1777", "nosuid", "nodev", "noexec"]
    scratch = {"destination": "/tmp", "source": "tmpfs", "type": "tmpfs", "options": options}
    return {
        "ociVersion": "1.0.0",
        "hostname": "sandbox",
        "root": {"path": GUEST_ROOT, "readonly": True},
        "mounts": [*shared, scratch],
        "process": {
            "args": command,
            "cwd": "/tmp",
            "env": ENVIRONMENT,
            "user": {"uid": USER, "gid": USER},
            "capabilities": {},
            "noNewPrivileges": True,
            "rlimits": [{"type": "RLIMIT_NOFILE", "soft": 4096, "hard": 4096}],
        },
        "linux": {"namespaces": [{"type": kind} for kind in ["pid", "network", "ipc", "uts", "mount"]]},
    }


def run_in_gvisor(command):
    bundle = tempfile.mkdtemp(dir=WRITABLE)
    for name, content in OWN_FILES.items():
        with open(f"{bundle}/{name}", "w") as file:
            file.write(content)
    with open(f"{bundle}/config.json", "w") as file:
        json.dump(runtime_spec(command, bundle), file)
    return subprocess.call(["/usr/bin/runsc", *FLAGS, f"--root={bundle}/state", "run", f"--bundle={bundle}", "sandbox"])


def main(arguments):
    """Arguments are a command, unless they are flags, which are the converter's."""
    command = arguments if arguments and not arguments[0].startswith("--") else None
    try:
        status = run_in_gvisor(command or [*CONVERTER, *arguments])
    except OSError as error:
        print(f"gVisor could not start: {error}", file=sys.stderr)
        return Exit.OTHER
    if status == 0 or status in Exit or (command and 0 < status < FIRST_RESERVED_STATUS):
        return status
    print(f"gVisor could not start, or the program in it was killed (runsc gave {status})", file=sys.stderr)
    return Exit.OTHER


sys.exit(main(sys.argv[1:]))
