"""A campaign's point is right, measured again, or flagged."""
import pytest

from control import reload
from test_campaigns import (PAIR, ended, measure, rayleigh_dbpsk, request, run_till,
                            run_till_counting, start)
from wires import Wires

FAULTS = ["overflow", "unplug", "stall", "unreported_late", "false_late", "held_sample",
          "stamp_jump", "time_backwards", "lost_samples", "hang", "large_epoch", "write_timeout",
          "stuck_burst", "deaf", "burst_gap", "carrier_step"]
STATIC = {"channel.fading": "none"}


def until_errors(snr_db, error_rounds, **more):
    return {"series": [{"name": "direct"}], "axis": {"values": [snr_db]},
            "error_rounds": error_rounds, "settle_s": 0.1, **more}


def start_counting(network, body):
    """The round limit is never reached, but shows when the count has begun."""
    path = start(network[2], {**body, "max_rounds": 10**8})
    run_till_counting(network, path)
    return path


def only_point(network, path):
    [point] = run_till(network, network[2], path, ended)["points"]
    assert point["state"] == "done"
    return point


def without_emulator_settings(network):
    for node in network.nodes.values():
        node.config["radio"]["device"] += ",settings=false"


def run(network):
    network.start_air()
    network.start_nodes()
    network.put_network()


def test_an_outage_does_not_supply_the_errors_that_end_a_point(bed):
    network = bed(PAIR, STATIC)
    path = start_counting(network, until_errors(30, 50, max_time_s=2))
    network.air.fault(1, "stall", duration_s=0.35)
    point = only_point(network, path)
    assert point["elapsed_s"] >= 2 and point["error_rounds"] > 50
    assert (point["ber_excluding_faults"], point["flags"]) == (0, ["faults"])


@pytest.mark.long
def test_a_point_is_measured_again_after_a_source_hangs(bed):
    network = bed(PAIR, STATIC)
    path = start_counting(network, until_errors(30, 50, max_time_s=1))
    network.air.fault(1, "hang")
    point = only_point(network, path)
    assert (point["bit_errors"], point["flags"]) == (0, [])


@pytest.mark.long
def test_a_point_is_flagged_if_a_senders_reports_do_not_arrive(bed):
    network = bed(PAIR, STATIC, start=False)
    wires = Wires(network)
    try:
        run(network)
        wires.cut(lambda message: message.step == "report")
        path = start_counting(network, until_errors(30, 50))
        network.air.fault(1, "stall", duration_s=0.35)
        assert "faults_unknown" in only_point(network, path)["flags"]
    finally:
        wires.close()


@pytest.mark.long
@pytest.mark.parametrize("node", [1, 2])
@pytest.mark.parametrize("kind", FAULTS)
def test_each_fault_leaves_a_point_right_or_flagged(bed, kind, node):
    """The channel makes no errors, so a single one that is not accounted for shows."""
    network = bed(PAIR, STATIC)
    path = start_counting(network, until_errors(30, 10, max_time_s=1))
    network.run_for(0.2)
    network.air.fault(node, kind)
    point = only_point(network, path)
    assert point["bit_errors"] == 0 or point["flags"]


def test_a_point_in_slow_fading_goes_on_and_is_flagged_if_time_ends_it(bed):
    network = bed(PAIR, {"channel.fading": "jakes", "channel.doppler_per_symbol": 1e-6})
    [point] = measure(network, until_errors(5, 20, max_time_s=1))["points"]
    assert point["elapsed_s"] >= 1 and point["error_rounds"] > 20
    assert "few_fades" in point["flags"]


@pytest.mark.long
@pytest.mark.parametrize("measured", [False, True])
def test_a_point_covers_fifty_slow_fades(bed, measured):
    doppler, snr_db = 2e-5, 8
    network = bed(PAIR, {"channel.fading": "jakes", "channel.doppler_per_symbol": doppler,
                         "channel.snr_db": snr_db}, start=False)
    if measured:
        without_emulator_settings(network)
    run(network)
    body = until_errors(snr_db, 200)
    if measured:
        body["axis"] = {"setting": "tx_attenuation_db", "values": [0]}
    [point] = measure(network, body)["points"]
    fade_s = 0.5 / doppler / point["settings"]["network"]["symbol_rate_hz"]
    assert point["elapsed_s"] > 50 * fade_s and "few_fades" not in point["flags"]
    assert point["ber_low"] < rayleigh_dbpsk(snr_db) < point["ber_high"]


def test_a_point_is_flagged_if_a_gain_is_off_its_default(bed):
    network = bed(PAIR, STATIC)
    status = network[1].status()
    assert status["tx_gain_db"] == status["default_tx_gain_db"]
    network[1].patch("radio", {"tx_gain_db": status["tx_gain_db"] - 15})
    [point] = measure(network, request([30], rounds=50))["points"]
    assert point["flags"] == ["tx_gain"]
    assert point["measured_snr_db"] == pytest.approx(15, abs=0.5)


def test_a_point_is_measured_again_and_flagged_if_a_reload_lowers_a_gain(bed):
    network = bed(PAIR, STATIC)
    path = start_counting(network, until_errors(30, 50, max_time_s=1))
    network.run_for(0.3)
    network[1].config["limits"]["max_tx_gain_db"] = network[1].get("radio")["tx_gain_db"] - 15
    reload(network[1])
    point = only_point(network, path)
    assert point["flags"] == ["tx_gain"]
    assert point["measured_snr_db"] == pytest.approx(15, abs=0.5)


def test_a_point_is_flagged_with_the_diagnoses_of_its_count(bed):
    network = bed(PAIR, {**STATIC, "air.interferers": [{"kind": "tone", "inr_db": 3}]})
    point = only_point(network, start_counting(network, until_errors(10, 10**6, max_time_s=1)))
    assert point["flags"] == ["interference"]


@pytest.mark.long
def test_a_short_point_is_flagged_if_its_relays_cancel(bed):
    network = bed("s-ddd", {**STATIC, "network.options.detector": "predictor",
                            "channel.inter_node_gain_db": 14})
    [point] = measure(network, {**until_errors(10, 100), "series": [{"name": "s-ddd"}]})["points"]
    assert point["flags"] == ["misaligned"]


def test_a_low_snr_that_a_point_asks_for_is_no_weak_link(bed):
    network = bed(PAIR, STATIC)
    point = only_point(network, start_counting(network, until_errors(0, 10**6, max_time_s=1.5)))
    assert point["flags"] == []
