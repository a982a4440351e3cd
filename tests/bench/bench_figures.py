"""The time that `cocast figures` takes to draw all of the papers' figures on two cores."""
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from harness import COCAST

FIGURES = 18
MOST_MINUTES = 15


def main() -> bool:
    with tempfile.TemporaryDirectory(prefix="cocast-bench-") as folder:
        start = time.monotonic()
        subprocess.run([COCAST, "figures", "--threads", "2", "--output", folder], check=True,
                       stdout=subprocess.DEVNULL)
        minutes = (time.monotonic() - start) / 60
        drawn = len(list(Path(folder).glob("*.svg")))
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    met = drawn == FIGURES and minutes < MOST_MINUTES
    print(f"{drawn} figures in {minutes:.1f} minutes, with "
          f"{(usage.ru_utime + usage.ru_stime) / 60:.1f} of CPU time; "
          f"target < {MOST_MINUTES}: {'met' if met else 'MISSED'}")
    return met


if __name__ == "__main__":
    sys.exit(not main())
