"""Each scheme with each driver's typical impairments, against its sweep. -s shows the losses."""
import functools

import pytest

import live
from test_live_schemes import fitted_to_the_air

MOST_LOSS_DB = 1
# An RTL-SDR cannot receive 1 Msym/s. The echo is still one symbol late, so the curve is the same.
HALF_SPEED = {"network.symbol_rate_hz": 500e3,
              "channel.taps": [{"delay_s": 0}, {"delay_s": 2e-6}]}
# A case for each scheme, and the rounds that give its loss to about 0.2 dB.
TAKING_TURNS = {"direct-coherent": 12000, "dstnc-3": 1500, "dstfnc-short": 1000,
                "repetition-3": 1500, "dcc-3": 1500, "dcfc-3": 1500, "tdm-ddd-2-hybrid": 4000}
AT_ONCE = {"alamouti": 4000, "cyclotomic-2": 2000, "s-ddd-2-grid": 4000, "dqsfc-2": 600,
           "dcfc-pn-8": 300}
ROUNDS = {**TAKING_TURNS, **AT_ONCE}
# The senders' driver, the destination's, and what they can run.
NETWORKS = [("uhd", "uhd", ROUNDS), ("lime", "lime", ROUNDS), ("bladerf", "bladerf", ROUNDS),
            ("plutosdr", "plutosdr", TAKING_TURNS), ("generic", "generic", ROUNDS),
            ("uhd", "rtlsdr", TAKING_TURNS),
            ("hackrf", "hackrf", ["direct-coherent"])]


@functools.cache
def sweep_curve(case, snr_db):
    return live.sweep_curve(case, snr_db, fitted_to_the_air(case)[0])


def loss_db(case, sender, destination):
    sets, roles = fitted_to_the_air(case)
    if (case, destination) == ("dstfnc-short", "rtlsdr"):
        sets |= HALF_SPEED
    radios = {node: {"driver": destination if role == "destination" else sender, "typical": True}
              for node, role in roles.items()}
    snr_db = round(live.snr_at(live.reference_curve(case), 1e-2))
    counters = live.count(case, snr_db, ROUNDS[case], {**sets, "air.radios": radios})
    print(f"\n{case}, {sender} to {destination}: ", end="")
    return live.loss_db(sweep_curve(case, snr_db), snr_db, counters)


@pytest.mark.long
@pytest.mark.parametrize("case, sender, destination", [
    (case, sender, destination) for sender, destination, cases in NETWORKS for case in cases])
def test_typical_impairments_cost_under_a_decibel(case, sender, destination):
    assert abs(loss_db(case, sender, destination)) < MOST_LOSS_DB


def test_a_streaming_timekeeper_whose_rx_timing_is_a_slot_out_finds_its_followers(lab):
    """With this seed it first takes each neighbouring slot's burst for the one that it expects."""
    sets, roles = fitted_to_the_air("dcfc-3")
    network = lab(str(live.REFERENCE / "dcfc-3.json"),
                  {**sets, "channel.snr_db": 8, "air.radios": dict.fromkeys(roles, "plutosdr")})
    assert network.run_for(3)["timekeeper"] == 1
    counters = network[1].counters()
    assert all(link["beacons"] > 10 for link in counters["links"].values())
    assert counters["total"]["ber"] < 0.03


def test_the_truth_holds_with_impairments_on(lab):
    def measure(impairments):
        radios = {str(node): {"driver": "lime", **impairments} for node in (1, 2, 3, 4)}
        network = lab(str(live.REFERENCE / "alamouti.json"),
                      {"channel.snr_db": 30, "channel.fading": "none",
                       "channel.inter_node_gain_db": 0, "air.radios": radios})
        network.run_for(1)
        network.air.ask(do="alignment")
        truth = network.run_for(0.3)
        alignment = network.air.ask(do="alignment")
        assert truth["collisions"] == truth["stray_bursts"] == alignment["unfitted"] == 0
        assert len(alignment["slots"]) > 20
        assert max(slot["timing_symbols"] for slot in alignment["slots"]) < 0.05
        return [node[key] for node in truth["nodes"].values() for key in ("bursts", "keyed_s")]
    assert measure({"typical": True}) == pytest.approx(measure({}), rel=0.001)
