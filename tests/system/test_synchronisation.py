"""Senders that share a slot, by the air's own measure. Run with -s to see the figures."""
import json
import statistics
from pathlib import Path

import pytest

import live

SYMBOL_RATE_HZ = 250e3
SETTLING_S = 2
CASES = ["alamouti", "cyclotomic-2", "s-ddd-2-grid", "dqsfc-2", "dqsfc-4"]
DQSFC_SUBCARRIERS = 200
FOUR_PATHS = [{"delay_s": delay_s, "power_db": 0} for delay_s in (0, 7e-6, 21e-6, 70e-6)]


def start(bed, case, seed=1, taps=None):
    """Each radio has its own delay and wandering oscillator. The senders share the energy of 12 dB,
    so every link is weaker than that."""
    roles = json.loads((live.REFERENCE / f"{case}.json").read_text())["network"]["roles"]
    network = bed(live.REFERENCE / f"{case}.json", {
        "network.symbol_rate_hz": SYMBOL_RATE_HZ, "channel.snr_db": 12,
        "channel.inter_node_gain_db": 0, "channel.taps": taps,
        "air.radios": dict.fromkeys(roles, "uhd")}, seed=seed)
    network.run_for(SETTLING_S)
    return network


def shared_slots(network, duration_s):
    network.air.ask(do="alignment")
    network.run_for(duration_s)
    measured = network.air.ask(do="alignment")
    assert len(measured["slots"]) > 20 * duration_s
    assert measured["unfitted"] < 0.02 * len(measured["slots"])
    return measured["slots"]


def percentile_95(slots, key):
    return statistics.quantiles((slot[key] for slot in slots), n=20)[-1]


@pytest.mark.parametrize("duration_s", [3, pytest.param(30, marks=pytest.mark.long)])
@pytest.mark.parametrize("case", CASES)
def test_senders_agree_in_time_and_carrier_from_2_s_after_a_cold_start(bed, case, duration_s):
    slots = shared_slots(start(bed, case), duration_s)
    timing, carrier_hz = percentile_95(slots, "timing_symbols"), percentile_95(slots, "carrier_hz")
    print(f"\n{case}: 95% within {timing:.3f} symbol and {carrier_hz:.1f} Hz")
    assert timing < 0.05
    assert carrier_hz < (0.02 * SYMBOL_RATE_HZ / DQSFC_SUBCARRIERS if "dqsfc" in case else 50)


def test_relays_align_their_first_paths_whichever_paths_they_locked_on(bed):
    """The paths span 17.5 symbols, and the first two are 1.75 apart."""
    slots = shared_slots(start(bed, "dqsfc-4", taps=FOUR_PATHS), 3)
    timing = percentile_95(slots, "timing_symbols")
    print(f"\ndqsfc-4 on four paths: 95% within {timing:.2f} symbol")
    assert timing < 2


def test_the_destinations_counters_show_the_error_that_the_air_sees(bed):
    network = start(bed, "cyclotomic-2")
    truth = shared_slots(network, 1)[-1]["senders"]
    links = network.destination.counters()["links"]
    for relay in ("2", "3"):
        link = links[f"{relay}-4"]
        assert link["timing_error_s"] * SYMBOL_RATE_HZ == pytest.approx(
            truth[relay]["late_symbols"] - truth["1"]["late_symbols"], abs=0.05)
        assert link["carrier_error_hz"] == pytest.approx(
            truth[relay]["offset_hz"] - truth["1"]["offset_hz"], abs=50)


def test_a_relay_stores_its_delay_and_is_in_place_from_its_first_burst_after_a_restart(bed):
    network = start(bed, "alamouti")
    relay, truth = network[2], network.air.truth()["nodes"]["2"]
    relay.stop()
    stored = json.loads((Path(relay.config["state_dir"]) / "delays.json").read_text())
    assert stored["advance_s"] == {
        relay.config["radio"]["device"]: {"1000000": pytest.approx(truth["tx_delay_s"], abs=1e-6)}}

    network.run_for(0.1)
    live.start(network, 2)
    network.air.ask(do="alignment")
    network.run_for(1)
    slots = [slot for slot in network.air.ask(do="alignment")["slots"] if "2" in slot["senders"]]
    assert len(slots) > 100
    assert max(slot["timing_symbols"] for slot in slots) < 0.3
