"""The programs of the last release: its daemon to run among today's, and its sweep to time.

Each is built once from git's history, under the build folder. COCAST_RELEASED_DAEMON names an
installed `cocastd` of that release instead.
"""
import fcntl
import functools
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from harness import BUILD, ROOT

VERSION, COMMIT = "0.1.0", "dc4c797de314d8d3757f519fa78055415567818a"


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, **options)
    assert done.returncode == 0, f"{command}: {done.stderr.decode(errors='replace')[-4000:]}"
    return done.stdout


def build(program, edit):
    if not shutil.which("git") or subprocess.run(
            ["git", "-C", ROOT, "cat-file", "-e", COMMIT], capture_output=True).returncode:
        pytest.skip(f"git's history here lacks {VERSION}"
                    + ("; set COCAST_RELEASED_DAEMON" if program.name == "cocastd" else ""))
    tree = program.parent / "tree"
    shutil.rmtree(tree, ignore_errors=True)
    (tree / "build").mkdir(parents=True)
    run("tar", "--extract", cwd=tree, input=run("git", "-C", ROOT, "archive", COMMIT))
    edit(tree)
    run("autoreconf", "--install", cwd=tree)
    run("../configure", cwd=tree / "build")
    run("make", f"--jobs={os.cpu_count()}", program.name, cwd=tree / "build")
    (tree / "build" / program.name).rename(program)
    shutil.rmtree(tree)


def built(name, edit=lambda tree: None):
    program = BUILD / "released" / COMMIT[:12] / name
    program.parent.mkdir(parents=True, exist_ok=True)
    with open(program.parent / "lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not program.exists():
            build(program, edit)
    return program


@functools.cache
def daemon():
    """The path of its `cocastd`."""
    given = os.environ.get("COCAST_RELEASED_DAEMON")
    program = Path(given).resolve() if given else built("cocastd")
    assert VERSION in run(program, "--version").decode().split(), f"{program} is not {VERSION}"
    return program


def obey_caps(tree):
    """It chooses its kernels in one function. This has that ask the C library, as today's does."""
    header = tree / "dsp/detect/simd.h"
    text, changes = re.subn(r'__builtin_cpu_supports\("(\w+)"\)',
                            lambda call: f"CPU_FEATURE_ACTIVE({call[1].upper()})",
                            header.read_text())
    assert changes, f"{VERSION} no longer chooses its kernels in {header}"
    header.write_text(f"#ifdef __x86_64__\n#include <sys/platform/x86.h>\n#endif\n{text}")


def command_with_caps():
    """The path of its `cocast`, changed only so that instruction_sets.capped() works on it."""
    return built("cocast", obey_caps)
