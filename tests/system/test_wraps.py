"""Real daemons start just short of a number's wrap, and pass through it.

The channel is clear, so any bit error, spoilt round or collision is the wrap's doing.
"""
import json

import pytest

import old_timekeeper
from control import SMALL, run_till_all_run
from live import start

CLEAR = {"channel.snr_db": 25, "channel.fading": "none"}

# The schedule of `dstnc`, from docs/air-protocol.md: four beacons, the silence and 16 rounds.
GUARD, ROUNDS_A_FRAME, QUIET_PERIOD = 55, 16, 32
ROUND_SYMBOLS = 3 * (32 + 1 + 128 + 32 + GUARD) + 3 * (32 + 8 + 1 + 128 + GUARD)
FRAME_SYMBOLS = 4 * (396 + GUARD) + 64 + GUARD + ROUNDS_A_FRAME * ROUND_SYMBOLS
FRAME_S = FRAME_SYMBOLS / 250e3
FINAL_FRAME = 2**36 - 65536


def assert_clean(network, least_rounds):
    assert network.air.truth()["collisions"] == 0
    for node in network.nodes.values():
        counters = node.counters()
        assert node.status()["state"] == "running"
        assert counters["rounds"] >= least_rounds
        assert counters["total"]["packets"] == counters["rounds"] * len(counters["sources"])
        assert counters["total"]["bit_errors"] == counters["total"]["spoilt_bits"] == 0
        assert counters["radio"]["rounds_unlocked"] == counters["radio"]["clock_jumps"] == 0


def agreed_term(network):
    (term,) = {node.status()["epoch"]["term"] for node in network.nodes.values()}
    return term


def round_on_air(network):
    return network.destination.status()["epoch"]["round"]


# ---- Frames, rounds and symbols ----

def network_hash(network):
    """From a recording's metadata."""
    node = network.destination
    node.post("recordings", {"duration_s": 0.002})
    network.run_for(0.01)
    folder = network.folder / f"state{node.id}"
    node.wait_for(lambda: node.get("recordings")["recordings"][0]["state"] == "done", "the file")
    (path,) = folder.rglob("*.sigmf-meta")
    return json.loads(path.read_text())["global"]["cocast:network_hash"]


def aged(bed, frame):
    """A network that is counting, and whose epoch has just reached this frame."""
    network = bed("dstnc", CLEAR)
    assert network[1].status()["resolved"]["round_s"] == pytest.approx(FRAME_S / ROUNDS_A_FRAME)
    network[1].kill()
    old_timekeeper.keep_time(network.air, range(frame - 14, frame - 11), FRAME_SYMBOLS,
                             generation=1, hash=network_hash(network), term=1)
    start(network, 1)
    network.run_for(11 * FRAME_S + 0.06)
    assert round_on_air(network) // ROUNDS_A_FRAME == frame
    network.destination.post("counters/reset")
    return network


@pytest.mark.parametrize("wrap_frame", [
    pytest.param(2**31 // FRAME_SYMBOLS, id="symbol 2^31"),
    pytest.param(2**32 // FRAME_SYMBOLS, id="symbol 2^32"),
    pytest.param(2**31 // ROUNDS_A_FRAME, id="round 2^31"),
    pytest.param(2**32 // ROUNDS_A_FRAME, id="round 2^32"),
    pytest.param(2**31, id="frame 2^31"),
    pytest.param(2**32, id="frame 2^32"),
])
def test_an_old_epoch_loses_no_round_at_a_wrap(bed, wrap_frame):
    # A quiet frame lies in the last third of each period. So none disturbs a start from here,
    # and the period that follows has exactly one.
    network = aged(bed, (wrap_frame - 17) // QUIET_PERIOD * QUIET_PERIOD + 16)
    network.run_for(FRAME_S)
    first, counted = round_on_air(network), network.destination.counters()["rounds"]
    truth = network.run_for(QUIET_PERIOD * FRAME_S)
    last = round_on_air(network)

    assert first // ROUNDS_A_FRAME < wrap_frame < last // ROUNDS_A_FRAME
    assert abs(truth["round"] - last) <= 1
    unscheduled = 1 + ROUNDS_A_FRAME + network[1].status()["resolved"]["lag_rounds"]
    assert network.destination.counters()["rounds"] - counted == last - first - unscheduled
    assert_clean(network, 400)


def test_an_epoch_that_runs_out_of_frames_gives_way_to_a_new_one(bed):
    network = aged(bed, FINAL_FRAME - 16)
    term = agreed_term(network)
    network.run_for(17 * FRAME_S)
    counted = network.destination.counters()["rounds"]
    network.run_for(2)  # of which 0.4 s go to listening, and 0.6 s to acquisition
    assert counted > 200
    assert agreed_term(network) == term + 1 and round_on_air(network) < 300
    assert_clean(network, counted + 150)


# ---- Generations and terms ----

def restarted_with(bed, generation, term):
    network = bed(SMALL, CLEAR)
    for node in network.nodes.values():
        node.stop()
    for node in network.nodes.values():
        folder = network.folder / f"state{node.id}"
        record = json.loads((folder / "network.json").read_text())
        (folder / "network.json").write_text(json.dumps({**record, "generation": generation}))
        (folder / "term.json").write_text(
            json.dumps({"format": 1, "generation": generation, "term": term}))
    for node in network.nodes:
        start(network, node)
    run_till_all_run(network)
    network.run_till_counting()
    return network


# Beacons carry the low 12 bits of both.
NUMBER_WRAPS = [2**12, 2**31, 2**32]


@pytest.mark.parametrize("wrap", NUMBER_WRAPS)
def test_changes_carry_the_generation_through_a_wrap(bed, wrap):
    network = restarted_with(bed, wrap - 1, 1)
    for generation in (wrap, wrap + 1):
        network[1].patch("network", {})
        network.run_for(1.5)
        assert {node.counters()["generation"] for node in network.nodes.values()} == {generation}
        assert network.air.truth()["generation"] == generation
        assert_clean(network, 100)


@pytest.mark.parametrize("wrap", NUMBER_WRAPS)
def test_takeovers_carry_the_term_through_a_wrap(bed, wrap):
    network = restarted_with(bed, 1, wrap - 2)
    assert agreed_term(network) == wrap - 1
    for term in (wrap, wrap + 1):
        network[1].stop()
        start(network, 1)
        truth = network.run_for(1)
        assert agreed_term(network) == truth["term"] == term
    # Only the packets of the node that was away are lost.
    counters = network.destination.counters()
    assert counters["sources"]["2"]["bit_errors"] == counters["radio"]["rounds_unlocked"] == 0
    network.destination.post("counters/reset")
    network.run_for(1)
    assert_clean(network, 100)


# ---- The radios' clocks ----

@pytest.mark.parametrize("wrap", [
    pytest.param(0, id="zero"),
    pytest.param(2**31, id="sample 2^31"),
    pytest.param(2**32, id="sample 2^32"),
    pytest.param(2**53 // 1000, id="nanosecond 2^53"),
])
def test_the_radios_clocks_pass_through_a_wrap(bed, wrap):
    """At 1 MS/s. Each clock is set before its first sample, to reach the wrap after 1 to 1.3 s."""
    network = bed("dstnc", CLEAR)
    for node, radio in network.air.truth()["nodes"].items():
        jump_s = (wrap - radio["stamp"]) / 1e6 - 0.9 - 0.1 * int(node)
        parts = int(abs(jump_s) // 1e6) + 1
        for _ in range(parts):
            network.air.fault(int(node), "stamp_jump" if jump_s > 0 else "time_backwards",
                              duration_s=abs(jump_s) / parts)
    before = network.run_for(0.9)["nodes"]
    counted = network.destination.counters()["rounds"]
    after = network.run_for(0.6)["nodes"]
    assert all(before[node]["stamp"] < wrap < after[node]["stamp"] for node in after)
    assert counted > 0
    assert_clean(network, counted + 90)


@pytest.mark.long
def test_counts_of_samples_pass_2_to_the_32(bed):
    """These start at 0 and cannot be set: an unstamped radio's, and the air's own."""
    pair = {"network": {"scheme": "direct", "roles": {"1": "source", "2": "destination"}}}
    network = bed(pair, {**CLEAR, "air.radios": {"1": "uhd", "2": "hackrf"}},
                  config={"radio": {"sample_rate_hz": 16e6}})
    network.run_for(2**32 / 16e6 + 2)
    assert network.destination.counters()["total"]["bit_errors"] == 0
    assert network.destination.counters()["radio"]["rounds_unlocked"] == 0
    assert network.destination.counters()["rounds"] > 250000
