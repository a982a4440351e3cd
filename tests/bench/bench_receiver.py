"""The destination's receiver beside liquid-dsp's flexframesync. receiver.c describes the work."""
import json
import statistics
import subprocess
import sys

from harness import BUILD

RUNS = 7
DEFAULT_PACKET_SYMBOLS = 128
TARGET = 15
# flexframesync takes 2 samples a symbol, so at our 4 it needs a decimator in front.
PEERS = {"liquid": "flexframesync", "liquid_alone": "flexframesync without a decimator"}


def measure(packet_symbols):
    """Prints the figures, and returns the ratio at the same oversampling."""
    output = subprocess.run([BUILD / "tests/bench/receiver", str(packet_symbols), str(RUNS)],
                            check=True, text=True, stdout=subprocess.PIPE).stdout
    runs = [json.loads(line) for line in output.splitlines()]
    rates = {key: statistics.median(run[key] for run in runs) / 1e6 for key in runs[0]}
    ratios = {key: statistics.median(run["cocast"] / run[key] for run in runs) for key in PEERS}
    print(f"{packet_symbols}-symbol QPSK packets")
    print(f"  {'cocast, dstnc with 4 sources':36}{rates['cocast']:6.2f} Msym/s")
    for key, name in PEERS.items():
        print(f"  {name:36}{rates[key]:6.2f} Msym/s {ratios[key]:6.1f} x")
    return ratios["liquid"]


def main():
    ratio = measure(DEFAULT_PACKET_SYMBOLS)
    measure(4096)
    print(f"target: {TARGET} x at {DEFAULT_PACKET_SYMBOLS} symbols")
    return 0 if ratio >= TARGET else 1


if __name__ == "__main__":
    sys.exit(main())
