"""The safety net: errors that the links' measured gains do not explain."""
import json

import pytest

import harness

FAST_FADING = {"channel.fading": "jakes", "channel.doppler_per_symbol": 0.008}


def run(scenario, snr_db, rounds, sets):
    counters = json.loads(harness.cocast(
        "lab", scenario, "--lockstep", "--port", 0, "--rounds", rounds,
        *harness.set_options({"channel.snr_db": snr_db, **sets})).stdout)
    return counters, {diagnosis["code"] for diagnosis in counters["diagnoses"]}


def test_phase_noise_that_fast_fading_hides_is_caught_and_the_fading_alone_is_not():
    healthy, codes = run("cyclotomic", 12, 250, FAST_FADING)
    assert not codes
    noisy, codes = run("cyclotomic", 12, 250,
                       {**FAST_FADING, "air.radios.2.phase_noise_deg": 22})
    assert noisy["total"]["ber"] > 1.35 * healthy["total"]["ber"]
    assert codes == {"unexplained_errors"}


@pytest.mark.long
@pytest.mark.parametrize("scenario, snr_db, sets", [
    ("direct", 6, {"channel.fading": "none"}),
    ("direct", 35, {"channel.fading": "jakes", "channel.doppler_per_symbol": 0.01}),
    ("direct", 15, {"network.equaliser": True, "channel.taps": "etu",
                    "network.symbol_rate_hz": 1e6}),
    ("dstnc", 14, {"channel.fading": "jakes", "channel.doppler_per_symbol": 0.0005,
                   "channel.inter_node_gain_db": 0}),
    ("dstnc", 12, {"channel.links.1-4.gain_db": -60}),
    ("dstnc", 12, {"channel.hold_rounds": 50}),
    ("dstnc", 9, {"channel.k_factor_db": 12}),
    ("dqsfc", 16, {}), ("dstfnc", 12, {"channel.fading": "none"}),
    ("dstfnc", 18, {"channel.fading": "jakes", "channel.doppler_per_symbol": 0.0005}),
    ("dcfc-clusters", 8, {}), ("dcc", 6, {}), ("alamouti", 14, {}), ("s-ddd", 20, {}),
    ("tdm-ddd", 15, {}), ("selection", 10, {}), ("incremental", 10, {}),
])
def test_the_links_explain_a_healthy_networks_errors(scenario, snr_db, sets):
    counters, codes = run(scenario, snr_db, 800, sets)
    assert counters["total"]["packet_errors"] > 80
    assert "unexplained_errors" not in codes
