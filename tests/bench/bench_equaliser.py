"""What the equaliser adds to the CPU time of the demo's daemons, for each second of air time."""
import contextlib
import sys
import tempfile
from pathlib import Path

from harness import Bed

MOST_EXTRA = 0.3  # with the demo's packets
STEPS, STEP_S = 20, 0.5


def cpu_s(network: Bed) -> float:
    return 1e-9 * sum(int(path.read_text().split()[0]) for node in network.nodes.values()
                      for path in Path(f"/proc/{node.pid}/task").glob("*/schedstat"))


def start(stack: contextlib.ExitStack, sets: dict[str, object]) -> Bed:
    folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="cocast-bench-", dir="/tmp"))
    network = Bed(folder, "dstnc", sets, ["--lockstep"], None)
    stack.callback(lambda: [process.stop() for process in network.processes() if process.alive])
    network.start_air()
    network.start_nodes()
    network.put_network()
    network.run_for(1)
    return network


def extra(packet_symbols: int) -> float:
    """The two networks take turns, so that other load on the machine falls on both."""
    sets = {"network.packet_symbols": packet_symbols, "channel.taps": "two-ray-short"}
    with contextlib.ExitStack() as stack:
        networks = [start(stack, {**sets, "network.equaliser": on}) for on in (False, True)]
        spent = [0.0, 0.0]
        for _ in range(STEPS):
            for index, network in enumerate(networks):
                before = cpu_s(network)
                network.run_for(STEP_S)
                spent[index] += (cpu_s(network) - before) / len(network.nodes)
    off, on = (each / (STEPS * STEP_S) for each in spent)
    print(f"{packet_symbols} symbols a packet: a daemon takes {off:.2%} of a core without it, "
          f"{on:.2%} with it ({on / off - 1:+.0%})", flush=True)
    return on / off - 1


if __name__ == "__main__":
    met = extra(128) < MOST_EXTRA
    print(f"  target < {MOST_EXTRA:.0%}: {'met' if met else 'MISSED'}")
    extra(1024)
    sys.exit(not met)
