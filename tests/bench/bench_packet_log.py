"""What a packet log adds to the CPU time of the demo's daemons."""
import sys

from overhead import compare, running, seconds_option

# With no errors, the peers are asked for their records for the log's sake alone.
CLEAN = {"channel.snr_db": 25, "channel.fading": "none"}


def main() -> bool:
    seconds = seconds_option(__doc__)
    with running(CLEAN) as without, running(CLEAN) as logging:
        log = logging.destination.post("packet-logs", {})
        met = compare("A packet log", without, logging, seconds)
        log = logging.destination.post(f"packet-logs/{log['id']}/stop")
    print(f"  {log['packets']} packets, {log['dropped_packets']} dropped, {log['bytes']} bytes")
    return met and log["packets"] > 0


if __name__ == "__main__":
    sys.exit(not main())
