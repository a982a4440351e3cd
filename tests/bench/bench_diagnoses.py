"""What the diagnoses add to the CPU time of the demo's daemons.

They have no switch, so the other network runs a daemon that is linked without them. undiagnosed.c
says what that leaves out.
"""
import contextlib
import sys

from harness import BUILD, wait_until
from overhead import compare, read_options, running


def undiagnosed():
    return running({}, BUILD / "tests/bench/undiagnosed")


@contextlib.contextmanager
def diagnosed():
    with running({}) as network:
        # The replay starts at the first bit error.
        wait_until(lambda: network.destination.counters()["total"]["bit_errors"] > 0, "an error")
        yield network


def main() -> bool:
    options = read_options(__doc__)
    unread = compare("The diagnoses, which nobody reads", undiagnosed, diagnosed, options)
    read = compare("The diagnoses, with the destination's status read 4 times a second",
                   undiagnosed, diagnosed, options, lambda network: network.destination.status())
    return unread and read


if __name__ == "__main__":
    sys.exit(not main())
