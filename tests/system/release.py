"""The daemon of the last release, to run among today's.

It is built once from git's history, under the build folder. COCAST_RELEASED_DAEMON names an
installed `cocastd` of that release instead.
"""
import fcntl
import functools
import os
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


def build(program):
    if not shutil.which("git") or subprocess.run(
            ["git", "-C", ROOT, "cat-file", "-e", COMMIT], capture_output=True).returncode:
        pytest.skip(f"git's history here lacks {VERSION}; set COCAST_RELEASED_DAEMON")
    tree = program.parent / "tree"
    shutil.rmtree(tree, ignore_errors=True)
    (tree / "build").mkdir(parents=True)
    run("tar", "--extract", cwd=tree, input=run("git", "-C", ROOT, "archive", COMMIT))
    run("autoreconf", "--install", cwd=tree)
    run("../configure", cwd=tree / "build")
    run("make", f"--jobs={os.cpu_count()}", "cocastd", cwd=tree / "build")
    (tree / "build/cocastd").rename(program)
    shutil.rmtree(tree)


@functools.cache
def daemon():
    """The path of its `cocastd`."""
    if given := os.environ.get("COCAST_RELEASED_DAEMON"):
        program = Path(given).resolve()
    else:
        program = BUILD / "released" / COMMIT[:12] / "cocastd"
        program.parent.mkdir(parents=True, exist_ok=True)
        with open(program.parent / "lock", "w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            if not program.exists():
                build(program)
    assert VERSION in run(program, "--version").decode().split(), f"{program} is not {VERSION}"
    return program
