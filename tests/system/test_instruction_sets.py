"""The cap on the instruction set reaches every kernel, shown by programs that lack the others."""
import os
import platform
import re
import shutil
import signal
import subprocess
from pathlib import Path

import pytest

from harness import BUILD, INSTRUMENT, PATIENCE_S
from instruction_sets import capped

pytestmark = pytest.mark.skipif(platform.machine() != "x86_64" or bool(INSTRUMENT),
                                reason="needs an ordinary x86-64 build")

PROGRAMS = ["cocast", "cocastd",
            *(path.relative_to(BUILD) for path in BUILD.glob("air/.libs/*.so"))]
UNDEFINED_INSTRUCTION = b"\x0f\x0b"
# For each cap: the CPU's flag for the next set, and how the names of the kernels above it end.
ABOVE = {"plain": ("avx2", "avx2|avx512"), "AVX2": ("avx512vl", "avx512")}
SWEEP = ["--snr", "10", "--max-bits", "2000", "--threads", "2"]
COMMANDS = [*(["sweep", scheme, *SWEEP] for scheme in ("direct", "dcfc", "dcc", "dstnc", "dqsfc")),
            ["lab", "direct", "--lockstep", "--port", "0", "--rounds", "5"]]


def break_kernels(program, endings):
    """Makes each kernel with such a name raise SIGILL."""
    listing = subprocess.check_output(["objdump", "--syms", "--section-headers", program],
                                      text=True)
    address, offset = re.search(r" \.text +\w+ +(\w+) +\w+ +(\w+)", listing).groups()
    starts = re.findall(rf"^(\w+) .* F \.text\s.*_(?:{endings})(?:\.\S+)?$", listing, re.MULTILINE)
    assert starts, f"{program} has no such kernels"
    with open(program, "r+b") as file:
        for start in starts:
            file.seek(int(start, 16) - int(address, 16) + int(offset, 16))
            file.write(UNDEFINED_INSTRUCTION)


@pytest.mark.long
@pytest.mark.parametrize("cap", ABOVE)
def test_no_kernel_above_the_cap_runs(tmp_path, cap):
    flag, endings = ABOVE[cap]
    if flag not in Path("/proc/cpuinfo").read_text().split():
        pytest.skip(f"this CPU has no set above {cap}")
    (tmp_path / "air/.libs").mkdir(parents=True)
    shutil.copy(BUILD / ".source-dir", tmp_path)
    for program in PROGRAMS:
        break_kernels(shutil.copy(BUILD / program, tmp_path / program), endings)

    def run(command, name):
        environment = {**os.environ, "SOAPY_SDR_ROOT": str(tmp_path)}
        return subprocess.run([tmp_path / "cocast", *command], env=capped(name, environment),
                              cwd=tmp_path, capture_output=True, text=True, timeout=PATIENCE_S)

    assert run(COMMANDS[0], "AVX-512").returncode == -signal.SIGILL
    for command in COMMANDS:
        done = run(command, cap)
        assert done.returncode == 0, done.stderr
