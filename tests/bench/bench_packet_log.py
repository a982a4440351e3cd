"""What a packet log adds to the CPU time of the demo's daemons."""
import contextlib
import sys

from overhead import compare, read_options, running

# With no errors, the peers are asked for their records for the log's sake alone.
CLEAN = {"channel.snr_db": 25, "channel.fading": "none"}


@contextlib.contextmanager
def logging():
    with running(CLEAN) as network:
        log = network.destination.post("packet-logs", {})
        yield network
        log = network.destination.post(f"packet-logs/{log['id']}/stop")
    if not log["packets"] or log["dropped_packets"]:
        sys.exit(f"the log is not whole: {log}")


if __name__ == "__main__":
    sys.exit(not compare("A packet log", lambda: running(CLEAN), logging, read_options(__doc__)))
