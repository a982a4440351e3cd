"""The papers' wide channels on emulated USRPs: each daemon's CPU time for a second of radio time.

Time runs in lockstep, so it does not matter whether the host keeps up with the emulator.
"""
import argparse
import os
import statistics
import sys
import tempfile

import wide
from bench_demo import cpu_s
from harness import Lab
from instruction_sets import available, capped, judged

MOST_CORES = 1
LEAST_PAYLOAD_SHARE = 0.45
# Packets that give that share, near a BER of 1e-2, so that the diagnoses have errors to replay.
SETS = {"dstfnc-rooftop": {"network.packet_symbols": 496, "channel.snr_db": 18},
        "tdm-ddd": {"network.packet_symbols": 416, "channel.snr_db": 20}}
# Counting starts within this, and it is a whole number of periods of the quiet frames.
PERIOD_S = 0.64


def cores_of(lab, seconds):
    before = {node.id: cpu_s(node.pid) for node in lab.nodes.values()}
    lab.run_for(seconds)
    return {node.id: (cpu_s(node.pid) - before[node.id]) / seconds for node in lab.nodes.values()}


def measure(name, periods):
    """Each node's median, the payload's share and the BER."""
    case = wide.CASES[name]
    with tempfile.TemporaryDirectory(prefix="cocast-bench-", dir="/tmp") as folder:
        lab = Lab(folder, case.scenario, {**case.sets, **SETS[name], "network.lead_in_s": 0})
        try:
            lab.start("--lockstep", "--until", 0, "--sample-rate", case.sample_rate_hz)
            lab.run_for(PERIOD_S)
            runs = [cores_of(lab, PERIOD_S) for _ in range(periods)]
            assert all(node.status()["state"] == "running" for node in lab.nodes.values())
            return ({node: statistics.median(run[node] for run in runs) for node in lab.nodes},
                    lab.destination.status()["resolved"]["payload_share"],
                    lab.destination.counters()["total"]["ber"])
        finally:
            lab.lab.stop()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--periods", type=int, default=5, help=f"of {PERIOD_S} s of radio time")
    options = parser.parse_args()
    met = True
    for instruction_set in available()[available().index(judged()):]:
        os.environ.update(capped(instruction_set))
        for name in wide.CASES:
            cores, share, ber = measure(name, options.periods)
            good = max(cores.values()) <= MOST_CORES and share >= LEAST_PAYLOAD_SHARE and ber < 0.02
            is_judged = instruction_set == judged()
            met &= good or not is_judged
            print(f"{name:<15} {instruction_set:<8} payload {share:.1%}, BER {ber:.1e}, cores by "
                  f"node: {' '.join(f'{value:.2f}' for value in cores.values())}"
                  + f"   target <= {MOST_CORES} {'met' if good else 'MISSED'}" * is_judged,
                  flush=True)
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
