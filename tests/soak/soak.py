"""Abuses four daemons on the wall clock, and checks that they recover and that nothing grows.

Each spell of abuse is followed by a rest on one and the same network, and only then is each process
measured, since its size depends on the scheme that it runs.
"""
import argparse
import os
import random
import re
import statistics
import sys
import tempfile
import time
from collections import namedtuple
from pathlib import Path

import harness
import openapi
from abuse import NODES, Abuse

SPELL_S, PAUSE_S = 50, 0.03
# A leak of 100 bytes at each request would exceed this in 30 minutes.
MOST_GROWTH_KB = 1024
AT_REST = {"snr_db": 30, "fading": "none"}

Size = namedtuple("Size", "memory_kb descriptors threads")


def size_of(process):
    """The least of a few looks, since peers' connections come and go."""
    def look():
        time.sleep(0.05)
        status = Path(f"/proc/{process.pid}/status").read_text()
        return (int(re.search(r"RssAnon:\s*(\d+)", status)[1]),
                len(os.listdir(f"/proc/{process.pid}/fd")),
                int(re.search(r"Threads:\s*(\d+)", status)[1]))
    return Size(*map(min, zip(*(look() for _ in range(10)))))


def bring_to_rest(network):
    """Every node must run one generation again, and the destination must decode every source."""
    for node in network.nodes.values():
        for collection in "campaigns", "recordings":
            for entry in node.get(collection)[collection]:
                path = f"{collection}/{entry['id']}"
                harness.wait_until(lambda: node.request("DELETE", path).status in (204, 404), path)
    network[1].post("start")
    for node, method, path, body in [
            (network[1], "PUT", "network", network.scenario["network"]),
            (network[1], "PATCH", "channel", AT_REST),
            *((node, "PATCH", "radio", {"rx_gain_db": 30}) for node in network.nodes.values())]:
        harness.wait_until(lambda: node.request(method, path, body).status == 200, path)

    def all_run():
        statuses = [node.status() for node in network.nodes.values()]
        return all((status["state"], status["generation"]) == ("running", statuses[0]["generation"])
                   for status in statuses)

    def all_decode():
        network.destination.post("counters/reset", {})
        time.sleep(1)
        counters = network.destination.counters()
        return counters["total"]["bits"] and counters["total"]["ber_excluding_faults"] == 0

    harness.wait_until(all_run, "every node to run")
    harness.wait_until(all_decode, "a second without errors")


def make_network(folder, seed):
    radios = {"1": "uhd", "2": "lime", "3": "bladerf", "4": "uhd"}
    network = harness.Bed(folder, "dstnc", {"air.radios": radios}, ["--seed", seed], None)
    sink = f"127.0.0.1:{harness.free_port()}"
    for node in network.nodes.values():
        node.config["traffic"] = {"listen": f"127.0.0.1:{harness.free_port()}",
                                  "deliver_to": {str(source): sink for source in NODES},
                                  "queue_bytes": 65536}
    return network


def run(network, abuse, minutes):
    """Each process's sizes, one for each rest."""
    sizes = {process.log_path.stem: [] for process in network.processes()}
    start_s = time.monotonic()
    while time.monotonic() < start_s + 60 * minutes:
        end_s = time.monotonic() + SPELL_S
        while time.monotonic() < end_s:
            abuse.act()
            time.sleep(PAUSE_S)
        abuse.hang_up()
        bring_to_rest(network)
        for process in network.processes():
            sizes[process.log_path.stem].append(size_of(process))
        print(f"{time.monotonic() - start_s:5.0f} s, kB/descriptors/threads:",
              *("{}/{}/{}".format(*history[-1]) for history in sizes.values()), file=sys.stderr)
    return sizes


def is_flat(name, history):
    """Compares the last third with the second. In the first, the counters' windows fill."""
    third = max(len(history) // 3, 1)
    before, after = (Size(*map(statistics.median_low, zip(*part)))
                     for part in (history[-2 * third:-third] or history, history[-third:]))
    print(f"{name}: {before.memory_kb} to {after.memory_kb} kB, {before.descriptors} to "
          f"{after.descriptors} descriptors, {before.threads} to {after.threads} threads")
    # Each peer may or may not be keeping a connection open, and a thread serves it.
    return (after.memory_kb - before.memory_kb <= MOST_GROWTH_KB
            and after.descriptors - before.descriptors < len(NODES)
            and after.threads - before.threads < len(NODES))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=30)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    harness.RESPONSE_CHECKS.append(openapi.check_response)
    folder = tempfile.mkdtemp(prefix="cocast-soak-", dir="/tmp")
    print(f"The logs are in {folder}", file=sys.stderr)
    network = make_network(folder, options.seed)
    abuse = Abuse(network, random.Random(options.seed))
    try:
        network.start_air()
        network.start_nodes()
        network.put_network()
        sizes = run(network, abuse, options.minutes)
        generation = network[1].status()["generation"]
        statuses = [process.stop() for process in network.processes()]
    finally:
        for process in network.processes():
            process.kill()
    print(*(f"{count} {what}" for what, count in sorted(abuse.tally.items())),
          f"{generation} generations", sep=", ")
    flat = all([is_flat(name, history) for name, history in sizes.items()])
    print(f"exit statuses at SIGTERM: {statuses}; sizes are {'flat' if flat else 'GROWING'}")
    return 0 if flat and not any(statuses) else 1


if __name__ == "__main__":
    sys.exit(main())
