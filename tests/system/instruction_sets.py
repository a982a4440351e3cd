"""Caps the instruction set of a program and its children, for the benchmarks.

    for name in available():
        subprocess.run(command, env=capped(name))   # a target holds where name == judged()

Run as a program, it prints the value of GLIBC_TUNABLES for the set that is judged.
"""
import functools
import os
import subprocess
import sys

from harness import BUILD

AVX512 = "-AVX512F,-AVX512CD,-AVX512BW,-AVX512DQ,-AVX512VL"
# What each cap turns off, from the narrowest set to the widest.
TURNED_OFF = {"plain": f"{AVX512},-AVX2,-FMA", "AVX2": AVX512, "AVX-512": ""}


def capped(name, environment=os.environ):
    """That environment, with this cap in place of any other."""
    cap = f"glibc.cpu.hwcaps={TURNED_OFF[name]}" if TURNED_OFF[name] else ""
    return {**environment, "GLIBC_TUNABLES": cap}


@functools.cache
def available():
    """The sets that this machine has, narrowest first. It needs the benchmarks' programs."""
    names = list(TURNED_OFF)
    used = [subprocess.check_output([BUILD / "tests/bench/instruction_set"], env=capped(name),
                                    text=True).strip() for name in names]
    had = names[:names.index(used[-1]) + 1]
    if used[:len(had)] != had:
        sys.exit("the instruction set cannot be capped: that needs glibc 2.33 or later")
    return had


def judged():
    """AVX2, or plain on a machine without it."""
    return "AVX2" if "AVX2" in available() else "plain"


if __name__ == "__main__":
    print(capped(judged())["GLIBC_TUNABLES"])
