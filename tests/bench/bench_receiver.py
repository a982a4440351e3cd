"""The destination's receiver beside liquid-dsp's flexframesync. receiver.c describes the work."""
import json
import statistics
import subprocess
import sys

from harness import BUILD
from instruction_sets import available, capped, judged

RUNS = 7
TARGETS = {128: 35, 4096: 10}  # for each packet length
# flexframesync takes 2 samples a symbol, so at our 4 it needs a decimator in front.
PEERS = {"liquid": "flexframesync", "liquid_alone": "flexframesync without a decimator"}


def measure(packet_symbols: int, instruction_set: str) -> float:
    """Prints the figures, and returns the ratio at the same oversampling."""
    output = subprocess.check_output([BUILD / "tests/bench/receiver", str(packet_symbols),
                                      str(RUNS)], env=capped(instruction_set), text=True)
    runs = [json.loads(line) for line in output.splitlines()]
    medians = {key: statistics.median(run[key] for run in runs) for key in runs[0]}
    ratios = {key: statistics.median(run["cocast"] / run[key] for run in runs) for key in PEERS}
    print(f"{instruction_set}, {packet_symbols}-symbol QPSK packets")
    print(f"  {'cocast, dstnc with 4 sources':36}{medians['cocast'] / 1e6:6.2f} Msym/s, "
          f"BER {medians['ber']:.2e}")
    for key, name in PEERS.items():
        print(f"  {name:36}{medians[key] / 1e6:6.2f} Msym/s {ratios[key]:6.1f} x", flush=True)
    return ratios["liquid"]


def main() -> int:
    missed = False
    for name in available():
        for packet_symbols, target in TARGETS.items():
            ratio = measure(packet_symbols, name)
            if name == judged():
                print(f"  target {target} x: {'met' if ratio >= target else 'MISSED'}")
                missed |= ratio < target
    return missed


if __name__ == "__main__":
    sys.exit(main())
