"""What the equaliser adds to the CPU time of the demo's daemons."""
import argparse
import sys

from overhead import compare, read_options, running


def measure(packet_symbols: int, options: argparse.Namespace) -> bool:
    sets = {"network.packet_symbols": packet_symbols, "channel.taps": "two-ray-short"}
    return compare(f"The equaliser, {packet_symbols} symbols a packet", lambda: running(sets),
                   lambda: running({**sets, "network.equaliser": True}), options)


if __name__ == "__main__":
    given = read_options(__doc__)
    sys.exit(not all([measure(128, given), measure(1024, given)]))
