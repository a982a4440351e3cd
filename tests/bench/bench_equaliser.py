"""What the equaliser adds to the CPU time of the demo's daemons."""
import sys

from overhead import compare, running, seconds_option


def measure(packet_symbols: int, seconds: float) -> bool:
    sets = {"network.packet_symbols": packet_symbols, "channel.taps": "two-ray-short"}
    with running(sets) as without, running({**sets, "network.equaliser": True}) as equalised:
        return compare(f"The equaliser, {packet_symbols} symbols a packet", without, equalised,
                       seconds)


if __name__ == "__main__":
    duration_s = seconds_option(__doc__)
    sys.exit(not all([measure(128, duration_s), measure(1024, duration_s)]))
