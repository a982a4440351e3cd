"""Runs a command under the restrictions of the daemon's unit, where there is no systemd:

    unshare --mount python3 confine.py STATE_FOLDER COMMAND...

As root. It reads the system call filter and the address families from the unit's own files.
"""
import ctypes
import errno
import os
import re
import socket
import subprocess
import sys
from pathlib import Path

UNITS = Path(__file__).parents[2] / "systemd"
UNIT = (UNITS / "cocastd.service.in").read_text() + (UNITS / "sandbox.conf").read_text()
NOBODY = 65534
ALLOW, REFUSE = 0x7FFF0000, 0x00050000
EQUAL, MASKED_EQUAL = 4, 7
PROT_WRITE, PROT_EXEC = 2, 4


class Comparison(ctypes.Structure):
    _fields_ = [("argument", ctypes.c_uint), ("operator", ctypes.c_int),
                ("a", ctypes.c_uint64), ("b", ctypes.c_uint64)]


def settings(key):
    return " ".join(re.findall(rf"^{key}=(.*)", UNIT, re.MULTILINE)).split()


def calls_in(name):
    if not name.startswith("@"):
        return {name}
    lines = subprocess.check_output(["systemd-analyze", "syscall-filter", name], text=True)
    members = re.findall(r"^ +([@\w-]+)$", lines, re.MULTILINE)
    return set().union(*map(calls_in, members))


def load_filter(default, rules):
    library = ctypes.CDLL("libseccomp.so.2")
    library.seccomp_init.restype = ctypes.c_void_p
    context = ctypes.c_void_p(library.seccomp_init(default))
    for action, name, *comparisons in rules:
        library.seccomp_rule_add_array(
            context, action, library.seccomp_syscall_resolve_name(name.encode()), len(comparisons),
            (Comparison * len(comparisons))(*comparisons))
    assert library.seccomp_load(context) == 0


def main():
    state, command = sys.argv[1], sys.argv[2:]
    allowed = set()
    for word in settings("SystemCallFilter"):
        allowed = allowed - calls_in(word[1:]) if word[0] == "~" else allowed | calls_in(word)
    families = {getattr(socket, name) for name in settings("RestrictAddressFamilies")}

    # ProtectSystem=strict and ProtectHome
    for arguments in (["--bind", state, state], ["-o", "remount,bind,ro", "/"],
                      ["-t", "tmpfs", "-o", "ro", "none", "/home"]):
        subprocess.run(["mount", *arguments], check=True)
    os.setgroups([])
    os.setgid(NOBODY)
    os.setuid(NOBODY)
    # MemoryDenyWriteExecute and RestrictAddressFamilies. Loading a filter sets NoNewPrivileges.
    load_filter(ALLOW, [
        (REFUSE | errno.EPERM, "mmap", (2, MASKED_EQUAL, *[PROT_WRITE | PROT_EXEC] * 2)),
        (REFUSE | errno.EPERM, "mprotect", (2, MASKED_EQUAL, PROT_EXEC, PROT_EXEC)),
        *((REFUSE | errno.EAFNOSUPPORT, "socket", (0, EQUAL, family, 0))
          for family in set(range(64)) - families)])
    # RestrictNamespaces answers clone3 with ENOSYS, as a filter cannot read its arguments.
    load_filter(REFUSE | errno.EPERM, [(REFUSE | errno.ENOSYS, "clone3"),
                                       *((ALLOW, name) for name in allowed - {"clone3"})])
    os.execve(command[0], command, {"PATH": "/usr/bin:/bin", "HOME": state, **{
        key: value for key, value in os.environ.items() if key.startswith("SOAPY_")}})


if __name__ == "__main__":
    main()
