"""Simultaneous senders are aligned before counting starts, whichever of them are hard to hear."""
import os

import pytest

import harness
import live

CYCLOTOMIC = live.REFERENCE / "cyclotomic-2.json"
DQSFC = live.REFERENCE / "dqsfc-2.json"
WEAK_LINKS = {
    "weak-timekeeper": ("dcfc-clusters", {"channel.snr_db": 10, "channel.links.1-7.gain_db": -20}),
    "cut-follower": ("dcfc-clusters", {"channel.snr_db": 10, "channel.links.2-7.gain_db": -35}),
    "weak-direct-link": (CYCLOTOMIC, {"channel.snr_db": 18, "channel.links.1-4.gain_db": -30}),
}
FOUR_TAP = {"network.options.copies": 1, "channel.taps": "four-tap", "channel.snr_db": 14}
FLAT = {"network.symbol_rate_hz": 250e3, "channel.snr_db": 12, "channel.taps": None}
# Each with the spread that it may have, in symbols. The prefix of `dqsfc` is 50 symbols.
COLD_STARTS = {
    **{case: (live.REFERENCE / f"{case}.json", FLAT, 0.1)
       for case in ("alamouti", "cyclotomic-2", "s-ddd-2-grid")},
    "dqsfc-4": (live.REFERENCE / "dqsfc-4.json", FLAT, 1),
    "dcfc-clusters": ("dcfc-clusters", FLAT, 0.1),
    "four-tap": (DQSFC, FOUR_TAP, 3),
    **{case: (*WEAK_LINKS[case], 0.15) for case in WEAK_LINKS},
}


def first_counted_spread(network):
    """By the air's own measure: the median over the slots of the first eight counted rounds."""
    network.run_for(0.6)
    network.air.ask(do="alignment")
    network.run_till(lambda: network.destination.status()["counting"], step_s=0.02)
    status, counters = network.destination.status(), network.destination.counters()
    first = (status["epoch"]["round"] - status["resolved"]["lag_rounds"]
             - counters["total"]["packets"] // len(counters["sources"]))
    network.run_till(lambda: network.air.truth()["round"] > first + 8, step_s=0.02)
    spreads = sorted(slot["timing_symbols"] for slot in network.air.ask(do="alignment")["slots"]
                     if first <= slot["round"] < first + 8)
    assert len(spreads) >= 2
    return spreads[len(spreads) // 2]


def loss_db(count, scenario, sets, rounds, seed=1):
    snr_db = sets["channel.snr_db"]
    sweep = harness.cocast("sweep", scenario, "--snr", f"{snr_db - 2},{snr_db}", "--threads", 1,
                           "--error-rounds", 1000, *harness.set_options(sets))
    return live.loss_db(live.points_of(sweep.stdout), snr_db, count(scenario, rounds, sets, seed))


@pytest.mark.parametrize("case", ["weak-timekeeper",
                                  pytest.param("cut-follower", marks=pytest.mark.long),
                                  "weak-direct-link"])
def test_a_sender_that_the_destination_cannot_hear_costs_no_more_than_in_the_sweep(count, case):
    assert loss_db(count, *WEAK_LINKS[case], rounds=600) < 1


@pytest.mark.long
@pytest.mark.parametrize("case", WEAK_LINKS)
def test_the_weak_link_is_the_only_diagnosis(bed, case):
    scenario, sets = WEAK_LINKS[case]
    network = bed(scenario, sets)
    network.run_for(5)
    [link] = [key.split(".")[2] for key in sets if "links" in key]
    [found] = network.destination.status()["diagnoses"]
    assert found["code"] in ("weak_link", "unheard_node") and found["link"] == link


@pytest.mark.parametrize("seed", [3, 12])
def test_a_relay_that_is_first_found_on_an_echo_is_aligned_at_once(bed, seed):
    """With these seeds, its first beacons put the destination's tracker where no path is."""
    network = bed(DQSFC, FOUR_TAP, seed=seed)
    network.run_for(0.14)
    network.air.ask(do="alignment")
    network.run_for(0.02)
    assert max(slot["timing_symbols"] for slot in network.air.ask(do="alignment")["slots"]) < 3


@pytest.mark.long
def test_relays_on_four_taps_match_the_sweep(count):
    assert loss_db(count, DQSFC, FOUR_TAP, rounds=1500, seed=3) < 1


@pytest.mark.long
@pytest.mark.parametrize("case", COLD_STARTS)
@pytest.mark.parametrize("seed", range(1, 1 + int(os.environ.get("COCAST_COLD_STARTS", "200"))))
def test_senders_are_aligned_when_counting_starts(bed, case, seed):
    scenario, sets, most = COLD_STARTS[case]
    spread = first_counted_spread(bed(scenario, sets, seed=seed))
    print(f"\n{case}, seed {seed}: spread {spread:.3f} symbol")
    assert spread < most


@pytest.mark.long
@pytest.mark.parametrize("released", [(2,), (3, 5)])
def test_senders_of_the_last_release_are_aligned_too(bed, released):
    """Node 2 is the one that the destination cannot hear."""
    assert first_counted_spread(bed(*WEAK_LINKS["cut-follower"], released=released)) < 0.15


@pytest.mark.long
@pytest.mark.parametrize("gain_db", [-14, -40])
def test_the_other_relays_are_aligned_while_the_first_is_weak(bed, gain_db):
    network = bed(live.REFERENCE / "dqsfc-4.json", {**FLAT, "channel.links.2-6.gain_db": gain_db})
    network.run_for(0.7)
    network.air.ask(do="alignment")
    network.run_for(0.2)
    senders = network.air.ask(do="alignment")["slots"][-1]["senders"]
    late = [senders[relay]["late_symbols"] for relay in "345"]
    assert max(late) - min(late) < 0.15
