"""What a feature adds to each daemon's CPU time.

Two networks of the demo run at once, one with the feature and one without, so that other load on
the machine falls on both. A daemon takes so little that its time depends on the caches that it
wakes to, and so on when the other network wakes. That is drawn anew with each pair of networks.
"""
import argparse
import contextlib
import statistics
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from harness import Bed, wait_until

MOST_ADDED_SHARE = 0.3
STEP_S = 0.25

Start = Callable[[], contextlib.AbstractContextManager[Bed]]


def read_options(description: str) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--pairs", type=int, default=9, help="of networks, in each case")
    parser.add_argument("--seconds", type=float, default=6, help="for each pair")
    return parser.parse_args()


@contextlib.contextmanager
def running(sets: dict[str, object], daemon: Path | None = None) -> Iterator[Bed]:
    """The demo on the wall clock, once it counts. `daemon` runs in the place of cocastd."""
    with tempfile.TemporaryDirectory(prefix="cocast-bench-", dir="/tmp") as folder:
        network = Bed(folder, "dstnc", sets, [], None)
        try:
            for node in network.nodes.values():
                node.released = daemon
            network.start_air()
            network.start_nodes()
            network.put_network()
            wait_until(lambda: network.destination.counters()["rounds"] > 10, "a lock")
            yield network
        finally:
            for process in network.processes():
                if process.alive:
                    process.stop()


def cpu_s(pid: int) -> float:
    """The clock is that of clock_getcpuclockid(), which also counts threads that have ended."""
    return time.clock_gettime(~pid << 3 | 2)


def cores(networks: list[Bed], seconds: float, each_step: Callable[[Bed], object] | None):
    """For each network, each daemon's CPU time for a second of radio time."""
    def read(network):
        return (network.air.truth()["time_s"],
                {number: cpu_s(node.pid) for number, node in network.nodes.items()})

    before = [read(network) for network in networks]
    for _ in range(round(seconds / STEP_S)):
        time.sleep(STEP_S)
        for network in networks if each_step else ():
            each_step(network)
    return [{node: (used[node] - used_before[node]) / (now_s - began_s) for node in used}
            for (began_s, used_before), (now_s, used) in zip(before, map(read, networks))]


def compare(title: str, without: Start, having: Start, options: argparse.Namespace,
            each_step: Callable[[Bed], object] | None = None) -> bool:
    """Prints the medians over the pairs, and says whether every daemon meets the target."""
    pairs = []
    for pair in range(options.pairs):
        order = -1 if pair % 2 else 1
        with contextlib.ExitStack() as stack:
            networks = [stack.enter_context(start()) for start in (without, having)[::order]]
            pairs.append(cores(networks, options.seconds, each_step)[::order])
    print(title)
    met = True
    for node, role in networks[0].scenario["network"]["roles"].items():
        off, on = ([pair[side][int(node)] for pair in pairs] for side in (0, 1))
        added = sorted(more / less - 1 for less, more in zip(off, on))
        print(f"  node {node}, {role:<12}{statistics.median(off):6.2%} of a core without, "
              f"{statistics.median(on):6.2%} with: {statistics.median(added):+4.0%} "
              f"({added[0]:+.0%} to {added[-1]:+.0%})")
        met &= statistics.median(added) < MOST_ADDED_SHARE
    print(f"  target < {MOST_ADDED_SHARE:.0%} for each: {'met' if met else 'MISSED'}", flush=True)
    return met
