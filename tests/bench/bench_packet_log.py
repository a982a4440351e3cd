"""What a packet log adds to the daemons' CPU time, for the demo on the wall clock."""
import argparse
import sys
import tempfile
import time
from pathlib import Path

from harness import Lab, wait_until

MOST_ADDED_SHARE = 0.3


def cpu_s(pid):
    """The clock is that of clock_getcpuclockid(); /proc has only ticks."""
    return time.clock_gettime(~pid << 3 | 2)


def cores(lab, seconds):
    pids = {number: node.pid for number, node in lab.nodes.items()}
    before = {node: cpu_s(pid) for node, pid in pids.items()}
    began_s = lab.destination.status()["radio_time_s"]
    time.sleep(seconds)
    used = {node: cpu_s(pid) - before[node] for node, pid in pids.items()}
    radio_s = lab.destination.status()["radio_time_s"] - began_s
    return {node: used[node] / radio_s for node in pids}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=10)
    seconds = parser.parse_args().seconds
    with tempfile.TemporaryDirectory(prefix="cocast-bench-", dir="/tmp") as folder:
        # With no errors, the peers are asked for their records for the log's sake alone.
        lab = Lab(Path(folder), "dstnc", {"channel.snr_db": 25, "channel.fading": "none"})
        try:
            lab.start()
            node = lab.destination
            wait_until(lambda: node.status()["counting"])
            without = cores(lab, seconds)
            log = node.post("packet-logs", {})
            logging = cores(lab, seconds)
            log = node.post(f"packet-logs/{log['id']}/stop")
        finally:
            for process in lab.processes():
                process.kill()
    for number in without:
        print(f"node {number}: {without[number]:.4f} cores, and {logging[number]:.4f} with a log: "
              f"{100 * (logging[number] / without[number] - 1):+.0f}%")
    print(f"{log['packets']} packets, {log['dropped_packets']} dropped, {log['bytes']} bytes")
    return any(logging[number] > (1 + MOST_ADDED_SHARE) * without[number] for number in without)


if __name__ == "__main__":
    sys.exit(main())
