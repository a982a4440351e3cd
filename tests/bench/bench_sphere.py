"""dstnc's sphere search beside its exhaustive one: time for each symbol vector, and BER."""
import json
import subprocess
import sys

from harness import BUILD
from instruction_sets import available, capped, judged

TARGET = 50
BITS = {"qpsk": 2, "8psk": 3, "16qam": 4}
# The first case has the target for speed. Each must do as well with 0.3 dB more.
CASES = [(8, "qpsk", "feedback", 20, 600), (8, "qpsk", "feedback", 16, 200),
         (8, "qpsk", "survivor", 15, 100), (5, "8psk", "feedback", 24, 600),
         (4, "16qam", "feedback", 25, 600)]


def measure(cap, sources, modulation, detector, snr_db, packets):
    arguments = [BITS[modulation], sources, int(detector == "survivor"), snr_db, packets]
    run = json.loads(subprocess.run([BUILD / "tests/bench/chain_search", *map(str, arguments)],
                                    env=capped(cap), check=True, text=True,
                                    stdout=subprocess.PIPE).stdout)
    exhaustive, sphere = run["exhaustive"], run["sphere"]
    ratio = exhaustive["us"] / sphere["us"]
    print(f"{sources} x {modulation:5} {detector} {snr_db} dB  {exhaustive['us']:6.1f} us "
          f"{exhaustive['ber']:.2e}  {sphere['us']:5.2f} us {sphere['ber']:.2e}  {ratio:5.1f} x")
    return ratio, run["sphere_with_margin"]["ber"] <= exhaustive["ber"]


def report(cap):
    print(f"{cap:28}{'exhaustive':20}sphere")
    ratios, accurate = zip(*(measure(cap, *case) for case in CASES))
    target = TARGET if cap == judged() else 0
    print(f"{f'target: {target} x in the first case; ' if target else ''}"
          f"within 0.3 dB in all: {all(accurate)}")
    return ratios[0] >= target and all(accurate)


if __name__ == "__main__":
    sys.exit(not all(list(map(report, available()))))
