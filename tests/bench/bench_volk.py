"""Our kernels beside VOLK's. volk.c describes the work. There is no target."""
import json
import statistics
import subprocess

from harness import BUILD
from instruction_sets import available, capped

RUNS = 15


def run(instruction_set):
    output = subprocess.check_output([BUILD / "tests/bench/volk"], env=capped(instruction_set),
                                     text=True)
    return [json.loads(line) for line in output.splitlines()]


def report(instruction_set):
    print(f"{instruction_set:40}{'cocast, ns':>12}{'VOLK, ns':>12}{'ratio':>8}")
    for times in zip(*(run(instruction_set) for _ in range(RUNS))):
        ours = statistics.median(time["cocast_ns"] for time in times)
        theirs = statistics.median(time["volk_ns"] for time in times)
        ratio = statistics.median(time["volk_ns"] / time["cocast_ns"] for time in times)
        print(f"{times[0]['step']:40}{ours:12.3f}{theirs:12.3f}{ratio:8.2f}")


def main():
    if not (BUILD / "tests/bench/volk").exists():
        print("skipped: VOLK is not installed")
        return
    for name in available():
        report(name)


if __name__ == "__main__":
    main()
