"""What the diagnoses add to the CPU time of the demo's daemons.

They have no switch, so the other network runs a daemon that is linked without them. undiagnosed.c
says what that leaves out.
"""
import sys

from harness import BUILD, wait_until
from overhead import compare, running, seconds_option


def main() -> bool:
    seconds = seconds_option(__doc__)
    with running({}, BUILD / "tests/bench/undiagnosed") as without, running({}) as having:
        # The replay starts at the first bit error.
        wait_until(lambda: having.destination.counters()["total"]["bit_errors"] > 0, "an error")
        unread = compare("The diagnoses, which nobody reads", without, having, seconds)
        read = compare("The diagnoses, with the destination's status read 4 times a second",
                       without, having, seconds, lambda network: network.destination.status())
    return unread and read


if __name__ == "__main__":
    sys.exit(not main())
