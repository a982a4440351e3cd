"""How the real-time loop is run, and what it must never do."""
import contextlib
import os
import subprocess
from pathlib import Path

import pytest

import harness
from control import SMALL

SCENARIOS = sorted(path.stem for path in (harness.ROOT / "etc/scenarios").glob("*.json"))
# Between them: timed and streaming radios, senders that share a slot, and the equaliser.
QUICK = [("dstnc", {"air.radios": {"2": "plutosdr", "3": "lime"}}), ("s-ddd", {}),
         ("direct", {"network.equaliser": True, "channel.taps": "two-ray-long"})]


@pytest.fixture(scope="module")
def spy(tmp_path_factory):
    if harness.SANITIZED:
        pytest.skip("the sanitizer has the allocator")
    library = tmp_path_factory.mktemp("spy") / "spy.so"
    source = harness.ROOT / "tests/system/allocation_spy.c"
    subprocess.run(["cc", "-shared", "-fPIC", "-o", library, source], check=True)
    return library


@pytest.mark.parametrize("scenario, sets", [
    *QUICK, *[pytest.param(scenario, {}, marks=pytest.mark.long) for scenario in SCENARIOS]])
def test_the_loop_allocates_nothing(bed, spy, scenario, sets):
    network = bed(scenario, sets, start=False)
    network.start_air()
    for node in network.nodes.values():
        node.start(env={"LD_PRELOAD": str(spy)})
    network.put_network()

    def allocations(thread):
        return {node.id: node.log().count(f"allocation by cocast-{thread}\n")
                for node in network.nodes.values()}

    network.run_till(lambda: network.destination.counters()["rounds"], 20, step_s=0.5)
    network.destination.post("recordings", {"duration_s": 0.2})
    network.destination.post("counters/reset")
    network.destination.patch("channel", {"snr_db": 15})
    for node in network.nodes:
        network.air.fault(node, "overflow" if node == network.destination.id else "stall")
    network.run_for(1)

    assert allocations("loop") == dict.fromkeys(network.nodes, 0)
    assert sum(allocations("sender").values()) > 0, "the spy sees nothing"


def test_only_the_loop_gets_real_time_priority_and_only_where_that_is_allowed(bed):
    allowed = subprocess.run(["chrt", "--fifo", "7", "true"], capture_output=True).returncode == 0
    network = bed(SMALL, config={"radio": {"realtime_priority": 7}}, start=False)
    network.start_air()
    node = network[1]
    node.start()
    urgent = []
    for task in Path(f"/proc/{node.pid}/task").iterdir():
        # A connection's thread may end meanwhile.
        with contextlib.suppress(ProcessLookupError):
            if os.sched_getparam(int(task.name)).sched_priority == 7:
                urgent.append((task / "comm").read_text())
    assert urgent == (["cocast-loop\n"] if allowed else [])
    assert node.status()["realtime"] == allowed
    assert ("priority 7 is not allowed" in node.log()) != allowed
