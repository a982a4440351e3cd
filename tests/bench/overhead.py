"""What a feature adds to each daemon's CPU time.

Two networks of the demo run at once, one with the feature and one without, so that other load on
the machine falls on both.
"""
import argparse
import contextlib
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from harness import Bed, wait_until

MOST_ADDED_SHARE = 0.3
STEP_S = 0.25


def seconds_option(description: str) -> float:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--seconds", type=float, default=20, help="of radio time, in each case")
    return parser.parse_args().seconds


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
            wait_until(lambda: network.destination.counters()["rounds"] > 100, "a lock")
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


def compare(title: str, without: Bed, having: Bed, seconds: float,
            each_step: Callable[[Bed], object] | None = None) -> bool:
    """Prints the figures, and says whether every daemon meets the target."""
    off, on = cores([without, having], seconds, each_step)
    print(title)
    for node in off:
        role = without.scenario["network"]["roles"][str(node)]
        print(f"  node {node}, {role:<12}{off[node]:7.2%} of a core without, {on[node]:7.2%} with: "
              f"{on[node] / off[node] - 1:+.0%}")
    met = all(on[node] < (1 + MOST_ADDED_SHARE) * off[node] for node in off)
    print(f"  target < {MOST_ADDED_SHARE:.0%} for each: {'met' if met else 'MISSED'}", flush=True)
    return met
