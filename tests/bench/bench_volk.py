"""Our kernels beside VOLK's. volk.c describes the work. There is no target."""
import json
import statistics
import subprocess

from harness import BUILD

RUNS = 15


def run():
    output = subprocess.run([BUILD / "tests/bench/volk"], check=True, text=True,
                            stdout=subprocess.PIPE).stdout
    return [json.loads(line) for line in output.splitlines()]


def main():
    if not (BUILD / "tests/bench/volk").exists():
        print("skipped: VOLK is not installed")
        return
    print(f"{'':40}{'cocast, ns':>12}{'VOLK, ns':>12}{'ratio':>8}")
    for times in zip(*(run() for _ in range(RUNS))):
        ours = statistics.median(time["cocast_ns"] for time in times)
        theirs = statistics.median(time["volk_ns"] for time in times)
        ratio = statistics.median(time["volk_ns"] / time["cocast_ns"] for time in times)
        print(f"{times[0]['step']:40}{ours:12.3f}{theirs:12.3f}{ratio:8.2f}")


if __name__ == "__main__":
    main()
