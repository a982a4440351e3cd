"""A live campaign cannot mislead: what it refuses, how it ends, and what it puts back."""
import csv
import io
import json

import pytest

from harness import cocast, wait_until
from test_campaigns import PAIR, TRIO, ended, measure, request, run_till, run_till_counting, start

DIRECT = {"name": "direct", "network": {"scheme": "direct"}}


def test_a_curve_that_would_mislead_is_refused_before_it_starts(bed):
    network = bed(PAIR, start=False)
    network[1].config["limits"]["bands_hz"] = [[902e6, 928e6]]
    network.start_air()
    network.start_nodes()
    network.put_network()
    generation = network[2].status()["generation"]
    bench = {"name": "bench", "network": {"bench_channel": {}}}
    for body, field, cause in [
        (request([1e-4, 1e-3], setting="channel.doppler_per_symbol"), "axis.setting", "jakes"),
        (request([0, 0.01], setting="channel.residual_offset_per_symbol"), "axis.setting", "sweep"),
        (request([0, 6], series=[bench], setting="tx_attenuation_db"), "axis.setting", "bench"),
        (request([5], series=[{"name": "a", "channel": {"residual_offset_per_symbol": 0.01}}]),
         "series[0].channel.residual_offset_per_symbol", "sweep"),
        (request([5], series=[{"name": "a", "channel": {"snr_db": 3}}]),
         "series[0].channel.snr_db", "overrides"),
        (request([5], channel={"positions_m": {"1": [0, 0]}}), "series[0]", "no position"),
        (request([915e6, 940e6], setting="network.frequency_hz"), "network.frequency_hz",
         "at 940000000: node 1"),
    ]:
        refusal = network[2].request("POST", "campaigns", body)
        assert (refusal.status, refusal.json["field"]) == (422, field), refusal.text
        assert cause in refusal.json["detail"]
    assert network[2].get("campaigns")["campaigns"] == []
    assert network[2].status()["generation"] == generation


def test_a_campaign_with_no_measured_point_has_failed(bed):
    network = bed(PAIR, {"channel.fading": "none", "channel.snr_db": -30})
    campaign = measure(network, request([-30], lock_timeout_s=0.3))
    assert (campaign["state"], campaign["points_failed"]) == ("failed", 1)
    assert campaign["restored"] and "did not lock" in campaign["reason"]


def test_a_stored_campaign_runs_again_under_its_own_conditions(bed, tmp_path):
    network = bed(PAIR, {"channel.links": {"1-2": {"gain_db": -2}}})
    node = network[2]
    series = [{"name": "a", "max_rounds": 7, "network": {"modulation": "qpsk"}}]
    first = measure(network, request([12], series=series, setting="ebn0_db"))
    [point] = first["points"]
    assert (point["rounds"], point["value"], round(point["snr_db"], 2)) == (7, 12, 15.01)
    assert "links.1-2.gain_db=-2" in point["conditions"]

    node.patch("network", {"packet_symbols": 64, "bench_channel": {}})
    node.patch("channel", {"fading": "none", "links": None})
    before = node.get("network"), node.get("channel")
    again = node.get("campaigns/1/request")
    assert measure(network, again)["points"][0]["settings"] == point["settings"]
    assert (node.get("network"), node.get("channel")) == before

    (tmp_path / "again.json").write_text(json.dumps(again))
    [simulated] = csv.DictReader(io.StringIO(
        cocast("sweep", "--campaign", tmp_path / "again.json").stdout))
    [measured] = csv.DictReader(io.StringIO(node.get("campaigns/1/csv")))
    assert list(simulated) == list(measured)
    for column in "series", "axis", "value", "snr_db", "rounds", "bits", "conditions":
        assert simulated[column] == measured[column]


def cancel_with_node_2_away(network):
    path = start(network[3], request([10], 10**8, [DIRECT], "tx_attenuation_db"))
    run_till_counting(network, path)
    network[2].kill()
    cancelled = network[3].post(path + "/cancel")
    assert (cancelled["state"], cancelled["restored"]) == ("cancelled", False)
    return path


def pending(node):
    return {(item["setting"], item["node"]) for item in node.status()["pending_restore"]}


def test_what_a_cancellation_left_is_put_back_when_the_node_returns(bed):
    network = bed(TRIO)
    before, gain_db = network[3].get("network"), network[2].get("radio")["tx_gain_db"]
    path = cancel_with_node_2_away(network)
    network[3].restart()
    assert pending(network[3]) >= {("network.scheme", None), ("radio.tx_gain_db", 2)}
    assert any("node 2's radio.tx_gain_db" in line for line in network[3].status()["warnings"])
    network[2].start()
    restored = run_till(network, network[3], path, lambda campaign: campaign["restored"])
    assert restored["reason"] == ""
    wait_until(lambda: not pending(network[3]))
    assert (network[3].get("network"), network[2].get("radio")["tx_gain_db"]) == (before, gain_db)


def test_putting_back_leaves_what_was_changed_by_hand(bed):
    network = bed(TRIO)
    gain_db = network[2].get("radio")["tx_gain_db"]
    path = cancel_with_node_2_away(network)
    network[3].kill()
    network[2].start()
    wait_until(lambda: network[2].get("radio")["device"])
    network[2].patch("radio", {"tx_gain_db": gain_db - 4})
    network[1].patch("network?force=true",
                     {"modulation": "qpsk", "roles": {"2": "destination", "3": "idle"}})
    network[3].start()
    wait_until(lambda: not pending(network[3]))
    now = network[3].get("network")
    assert (now["modulation"], now["roles"]["3"], now["scheme"]) == ("qpsk", "idle", "direct")
    assert network[2].get("radio")["tx_gain_db"] == gain_db - 4
    campaign = network[3].get(path)
    assert ended(campaign) and not campaign["restored"] and "node 2's" in campaign["reason"]


def test_putting_back_goes_round_a_change_by_hand_and_can_be_given_up(bed):
    network = bed({**TRIO, "network": {**TRIO["network"], "roles": {
        "1": "source", "2": "source", "3": "destination", "4": "source"}}})
    path = cancel_with_node_2_away(network)
    network[1].patch("network", {"modulation": "qpsk", "roles": {"2": "idle"}})
    wait_until(lambda: pending(network[3]) == {("radio.tx_gain_db", 2)})
    now = network[3].get("network")
    assert (now["modulation"], now["roles"]["2"], now["scheme"]) == ("qpsk", "idle", "dstnc")
    assert network[3].request("DELETE", path + "/pending_restore").status == 204
    assert not pending(network[3]) and "given up" in network[3].get(path)["reason"]


@pytest.mark.long
def test_the_shipped_relay_position_follows_its_sweep_on_a_network_of_other_roles(bed):
    network = bed("dstnc")
    before = network[4].get("network"), network[4].get("channel")
    campaign = measure(network, {"from": "relay-position", "axis": {"values": [30, 80]},
                                 "error_rounds": 40, "settle_s": 0.1})
    for point in campaign["points"]:
        predicted = point["prediction"]["ber"]
        print(point["series"], point["value"], point["ber"], predicted, point["flags"])
        # At diversity 2, 1 dB is a factor of 1.6.
        assert point["ber_low"] / 1.6 < predicted < point["ber_high"]
    assert (network[4].get("network"), network[4].get("channel")) == before
