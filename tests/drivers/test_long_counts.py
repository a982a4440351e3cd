"""A minute of counting on each real driver module, with only the probed file's settings.

COCAST_DRIVER_SECONDS changes the minute.
"""
import json
import os

import pytest

import live
from checks import MIX, NETWORKS, check_count, check_snr

SECONDS = float(os.environ.get("COCAST_DRIVER_SECONDS", 60))
MOST_SPOILT = 0.001

# An RTL-SDR stops at 3.2 MS/s, which is too few samples for 1 Msym/s.
CASES = [pytest.param(name, rate_hz, id=f"{name}-{rate_hz / 1e3:.0f}k")
         for rate_hz in (250e3, 100e3, 500e3, 1e6) for name in NETWORKS
         if (name, rate_hz) != ("mix", 1e6)]


@pytest.mark.parametrize("name, symbol_rate_hz", CASES)
def test_it_counts_without_error(rig, name, symbol_rate_hz):
    network = rig(*NETWORKS[name], {"network.symbol_rate_hz": symbol_rate_hz})
    check_snr(check_count(network, SECONDS, MOST_SPOILT), 25)


def test_a_bladerf_whose_clock_is_slow_to_read_counts_without_error(rig):
    network = rig(*NETWORKS["bladerf"], start=False)
    for node in network.nodes.values():
        node.env["STANDIN_TIME_QUERY_US"] = "500"
    network.start()
    check_count(network, SECONDS, MOST_SPOILT)
    per_second = network[1].calls_per_second("time_query")
    print(f"{per_second:.0f} time queries a second")
    assert per_second * 500e-6 < 0.5, "they take too much of the loop's time"


@pytest.mark.parametrize("radio", ["b200", "lime", "bladerf"])
def test_alamouti_counts(rig, radio):
    # Its 16QAM has half of the energy in each slot, so noise alone makes a rare error.
    check_count(rig("alamouti", [radio] * 3), SECONDS, MOST_SPOILT, most_ber=1e-5)


def check_loss(network, case, snr_db):
    count = network.count(SECONDS, MOST_SPOILT)
    assert not count.faults() and count.spoilt < MOST_SPOILT, count
    loss_db = live.loss_db(live.sweep_curve(case, snr_db), snr_db, count.counters)
    assert abs(loss_db) < 0.5


def reference_channel(case, snr_db):
    return {**json.loads((live.REFERENCE / f"{case}.json").read_text())["channel"],
            "snr_db": snr_db}


def test_the_mix_under_block_fading_is_near_the_sweep(rig):
    """The air learns no schedule through a real driver, so it cannot hold a fade for a round. The
    daemons fade instead, as on a bench, over links that are 20 dB better."""
    sets = {"channel.snr_db": 30, "channel.inter_node_gain_db": 14.3,
            "network.bench_channel": reference_channel("dstnc-3", 10)}
    check_loss(rig(live.REFERENCE / "dstnc-3.json", MIX, sets), "dstnc-3", 10)


def test_the_mix_is_near_the_sweep_when_the_air_fades_each_burst(rig):
    """Without cooperation a link has one burst in a round, so that is block fading."""
    case = "direct-differential"
    network = rig(live.REFERENCE / f"{case}.json", MIX, {"channel": reference_channel(case, 10)})
    check_loss(network, case, 10)
