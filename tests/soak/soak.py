"""Abuses four daemons on the wall clock, and checks that they recover and that nothing grows.
They carry UDP and IP, and have a Python plug-in. IP stays in namespaces of the soak's own.

Each spell of abuse is followed by a rest on one and the same network, and only then is each process
measured, since its size depends on the scheme that it runs.
"""
import argparse
import os
import random
import re
import statistics
import subprocess
import sys
import tempfile
import time
from collections import namedtuple
from pathlib import Path

import harness
import ip_tools
import openapi
import plugins
from abuse import COLLECTIONS, NODES, PLUGIN_NETWORK, Abuse, listed

SPELL_S, PAUSE_S = 50, 0.03
# A leak of 100 bytes at each request would exceed this in 30 minutes.
MOST_GROWTH_KB = 1024
AT_REST = {"snr_db": 30, "fading": "none"}

Size = namedtuple("Size", "memory_kb descriptors threads")
NO_WORKER = Size(0, 0, 0)


def family_of(pid):
    """The process and its plug-in's workers."""
    children = (path.read_text().split() for path in Path(f"/proc/{pid}/task").glob("*/children"))
    return [pid, *(child for some in children for child in some)]


def size_of_one(pid):
    status = Path(f"/proc/{pid}/status").read_text()
    memory_kb, threads = (sum(map(int, re.findall(rf"{key}:\s*(\d+)", status)))
                          for key in ("RssAnon", "Threads"))
    return Size(memory_kb, len(os.listdir(f"/proc/{pid}/fd")), threads)


def sizes_of(process):
    """Its own and its largest worker's, each the least of a few looks, since peers' connections
    come and go. A daemon may or may not have a spare worker, and holds two descriptors for each."""
    def look():
        time.sleep(0.15)
        try:
            own, *workers = map(size_of_one, family_of(process.pid))
        except (FileNotFoundError, ProcessLookupError):
            assert process.alive, process.log()
            return look()
        own = own._replace(descriptors=own.descriptors - 2 * len(workers))
        return own, max(workers, default=NO_WORKER)
    return [Size(*map(min, zip(*looks))) for looks in zip(*(look() for _ in range(10)))]


def bring_to_rest(network, namespaces):
    """Every node must run the plug-in's scheme, with no errors, and a ping must cross it."""
    for node in network.nodes.values():
        node.request("POST", "autogain/cancel")
        for collection in COLLECTIONS:
            for entry in listed(node, collection):
                path = f"{collection}/{entry['id']}"
                harness.wait_until(lambda: node.request("DELETE", path).status in (204, 404), path)
    network[1].post("start")
    for node, method, path, body in [
            (network[1], "PUT", "network", PLUGIN_NETWORK),
            (network[1], "PATCH", "channel", AT_REST),
            *((node, "PATCH", "radio", node.first_gains) for node in network.nodes.values())]:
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
    harness.wait_until(lambda: ip_tools.ping_times_ms(ip_tools.begin(
        namespaces, 1, "ping", "-n", "-c", 1, "-W", 3, "10.77.0.2").communicate()[0]), "a ping")
    # A daemon keeps the worker that runs the scheme, and one spare.
    for node in network.nodes.values():
        harness.wait_until(lambda: len(family_of(node.pid)) <= 3, "idle workers to end")


def make_network(folder, namespaces, seed):
    radios = {"1": "uhd", "2": "lime", "3": "bladerf", "4": "uhd"}
    network = harness.Bed(folder, "dstnc", {"air.radios": radios}, ["--seed", seed], None)
    sink = f"127.0.0.1:{harness.free_port()}"
    for node in network.nodes.values():
        node.config["traffic"] = {"listen": f"127.0.0.1:{harness.free_port()}",
                                  "deliver_to": {str(source): sink for source in NODES},
                                  "queue_bytes": 65536}
        node.config["ip"] = {"interface": "cocast0", "subnet": ["10.77.0.0/24", "fd77::/64"],
                             "namespace": f"{namespaces}-{node.id}"}
        node.config["plugins"] = [str(plugins.write_python(Path(folder)))]
    return network


def on_namespaces(namespaces, verb):
    for node in NODES:
        subprocess.run(["ip", "netns", verb, f"{namespaces}-{node}"], check=verb == "add")


def run(network, abuse, minutes):
    """Each process's sizes, one for each rest."""
    sizes = {}
    start_s = time.monotonic()
    while time.monotonic() < start_s + 60 * minutes:
        end_s = time.monotonic() + SPELL_S
        while time.monotonic() < end_s:
            abuse.act()
            time.sleep(PAUSE_S)
        abuse.hang_up()
        bring_to_rest(network, abuse.namespaces)
        for process in network.processes():
            name, (own, worker) = process.log_path.stem, sizes_of(process)
            sizes.setdefault(name, []).append(own)
            if worker != NO_WORKER:
                sizes.setdefault(f"{name}'s worker", []).append(worker)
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
    if not ip_tools.can_make_interfaces():
        parser.error("needs root, network namespaces and /dev/net/tun")
    harness.RESPONSE_CHECKS.append(openapi.check_response)
    folder = tempfile.mkdtemp(prefix="cocast-soak-", dir="/tmp")
    print(f"The logs are in {folder}", file=sys.stderr)
    namespaces = ip_tools.new_name()
    network = make_network(folder, namespaces, options.seed)
    abuse = Abuse(network, namespaces, random.Random(options.seed))
    try:
        on_namespaces(namespaces, "add")
        network.start_air()
        network.start_nodes()
        network.put_network()
        for node in network.nodes.values():
            radio = node.get("radio")
            node.first_gains = {key: radio[key] for key in ("rx_gain_db", "tx_gain_db")}
        sizes = run(network, abuse, options.minutes)
        generation = network[1].status()["generation"]
        statuses = [process.stop() for process in network.processes()]
    finally:
        for process in network.processes():
            process.kill()
        on_namespaces(namespaces, "delete")
    print(*(f"{count} {what}" for what, count in sorted(abuse.tally.items())),
          f"{generation} generations", sep=", ")
    flat = all([is_flat(name, history) for name, history in sizes.items()])
    print(f"exit statuses at SIGTERM: {statuses}; sizes are {'flat' if flat else 'GROWING'}")
    return 0 if flat and not any(statuses) else 1


if __name__ == "__main__":
    sys.exit(main())
