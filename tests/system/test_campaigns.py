"""Campaigns, on real daemons and the air."""
import csv
import io
import json
import math
import subprocess
import sys
from pathlib import Path

import pytest

from harness import ROOT, wait_until

PAIR = {"network": {"scheme": "direct", "roles": {"1": "source", "2": "destination"}},
        "channel": {"snr_db": 20}}
TRIO = {"network": {"scheme": "dstnc", "power_split": 0.3,
                    "roles": {"1": "source", "2": "source", "3": "destination"}},
        "channel": {"snr_db": 17, "links": {"1-2": {"gain_db": 12}}}}
DIFFERENTIAL = {"name": "differential"}
COHERENT = {"name": "coherent", "network": {"options": {"detection": "coherent"}}}


def request(values, rounds=100, series=(DIFFERENTIAL,), setting="channel.snr_db", **more):
    return {"series": list(series), "axis": {"setting": setting, "values": values},
            "max_rounds": rounds, "error_rounds": 10**6, "settle_s": 0.1, **more}


def start(node, body):
    response = node.request("POST", "campaigns", body)
    assert response.status == 202, response.text
    return response.headers["Location"]


def run_till(network, node, path, condition):
    """Time moves in small steps, so that it does not race ahead between the campaign's looks."""
    def reached():
        network.run_for(0.05)
        campaign = node.get(path)
        return condition(campaign) and campaign
    return wait_until(reached, "the campaign", timeout_s=900)


def ended(campaign):
    return campaign["finished"] is not None


def run_till_counting(network, path):
    """Asks the counters themselves, since the campaign's own view of them lags."""
    node = network.destination
    run_till(network, node, path, lambda _: (counters := node.counters())["round_limit"]
             and counters["rounds"])


def measure(network, body):
    node = network.destination
    return run_till(network, node, start(node, body), ended)


def settings(node):
    return node.get("network"), node.get("channel"), node.counters()["round_limit"]


def interval_width(point):
    return point["ber_high"] - point["ber_low"]


def rayleigh_dbpsk(snr_db):
    return 0.5 / (1 + 10 ** (snr_db / 10))


@pytest.mark.statistical
def test_points_and_predictions_follow_the_closed_form(bed):
    network = bed(PAIR)
    campaign = measure(network, request([8, 12, 16], rounds=1500))
    assert campaign["state"] == "done"
    for point in campaign["points"]:
        expected = rayleigh_dbpsk(point["value"])
        assert (point["rounds"], point["bits"]) == (1500, 1500 * 128)
        assert point["ber"] == pytest.approx(expected, abs=interval_width(point))
        assert point["prediction"]["ber"] == pytest.approx(expected, rel=0.15)
        assert point["measured_snr_db"] == pytest.approx(point["value"], abs=0.6)
        assert point["settings"]["channel"]["snr_db"] == point["snr_db"] == point["value"]
        assert (point["origin"], point["flags"]) == ("air", [])
    fit = campaign["series"][0]["fit"]
    slope = math.log10(rayleigh_dbpsk(8) / rayleigh_dbpsk(16)) / 0.8
    assert fit["diversity"] == pytest.approx(slope, abs=2 * fit["margin"])
    assert fit["predicted"] == pytest.approx(slope, abs=0.1)
    assert fit["margin"] < 0.25


def test_compare_interleaves_its_series_and_puts_the_settings_back(bed, cocast):
    network = bed(TRIO)
    before = settings(network[1])
    path = start(network[1], {"from": "compare", "axis": {"values": [10, "14 dB"]},
                              "error_rounds": 10, "settle_s": 0.1})
    campaign = run_till(network, network[1], path, ended)
    schemes = ["direct", "repetition", "dstnc"]
    assert [(point["value"], point["series"]) for point in campaign["points"]] == [
        (snr_db, scheme) for snr_db in (10, 14) for scheme in schemes]
    assert all(point["error_rounds"] >= 10 for point in campaign["points"])
    assert campaign["restored"]
    assert [settings(node) for node in network.nodes.values()] == [before] * 3

    text = network[1].get(path + "/csv")
    sweep = cocast("sweep", "direct", "--snr", 0, "--error-rounds", 1).stdout
    assert text.startswith(sweep.splitlines()[0].partition(",union_bound")[0])
    rows = {(row["scheme"], float(row["snr_db"])): row for row in csv.DictReader(io.StringIO(text))}
    for point in campaign["points"]:
        row = rows[point["series"], point["value"]]
        assert int(row["bit_errors"]) == point["bit_errors"]
        assert float(row["predicted_ber"]) == pytest.approx(point["prediction"]["ber"], rel=1e-5)
        assert row["origin"] == "air"


def test_the_csv_ends_with_the_sweeps_bound_and_power_split(bed, cocast, tmp_path):
    network = bed(TRIO)
    node = network[1]
    series = [{"name": "fixed"}, {"name": "auto", "network": {"power_split": "auto"}},
              {"name": "direct", "network": {"scheme": "direct"}}]
    path = start(node, request([20], 5, series))
    splits = [point["resolved"]["power_split"]
              for point in run_till(network, node, path, ended)["points"]]
    assert splits[0] == 0.3 and splits[2] == 1

    text = node.get(path + "/csv")
    released = (ROOT / "tests/released/0.1.0/campaign.csv").read_text()
    assert text.startswith(released.splitlines()[0] + ",union_bound,power_split,equaliser")
    rows = list(csv.DictReader(io.StringIO(text)))
    assert [float(row["power_split"]) for row in rows] == pytest.approx(splits)
    (tmp_path / "trio.json").write_text(json.dumps(TRIO))
    sweep = cocast("sweep", tmp_path / "trio.json", "--snr", 20, "--error-rounds", 1,
                   "--vary", f"network.power_split={splits[0]},{splits[1]}").stdout
    assert [float(row["union_bound"]) for row in rows[:2]] == pytest.approx(
        [float(row["union_bound"]) for row in csv.DictReader(io.StringIO(sweep))], rel=1e-5)
    assert rows[2]["union_bound"] == ""

    # 0.1.0 stored no bound.
    file = Path(node.config["state_dir"], "campaigns/1.json")
    stored = json.loads(file.read_text())
    for point in stored["points"]:
        del point["union_bound"]
    file.write_text(json.dumps(stored))
    node.restart()
    assert "union_bound" not in node.get(path)["points"][0]
    assert node.get(path + "/csv") == text


def test_a_killed_campaign_resumes_and_keeps_its_finished_points(bed):
    network = bed(PAIR)
    node = network[2]
    before = settings(node)
    path = start(node, request([10, 14], series=[DIFFERENTIAL, COHERENT]))
    early = run_till(network, node, path, lambda campaign: campaign["points_finished"] >= 2)
    assert not ended(early)
    node.restart()
    assert network[1].request("PATCH", "channel", {"snr_db": 3}).status == 409
    late = run_till(network, node, path, ended)
    for first, second in zip(early["points"][:2], late["points"]):
        assert {**second, "prediction": None} == {**first, "prediction": None}
    assert [point["rounds"] for point in late["points"]] == [100] * 4
    assert settings(node) == before


def test_only_a_stop_gets_past_a_running_campaign_until_it_is_cancelled(bed):
    network = bed(PAIR)
    before = settings(network[2])
    path = start(network[2], request([12], rounds=10**8, series=[COHERENT]))
    run_till_counting(network, path)
    for node in network.nodes.values():
        for change in [("PATCH", "network", {"modulation": "qpsk"}),
                       ("PATCH", "channel", {"snr_db": 3}), ("PATCH", "radio", {"rx_gain_db": 20}),
                       ("POST", "counters/reset", {}), ("POST", "campaigns", request([5]))]:
            refusal = node.request(*change)
            assert refusal.status == 409, change
            assert "campaign 1 is running" in refusal.json["detail"]

    assert network[1].post("stop")["complete"]
    waiting = run_till(network, network[2], path, lambda campaign: campaign["state"] == "waiting")
    assert waiting["reason"] == "transmission is stopped"
    cancelled = network[2].delete(path)
    assert (cancelled["state"], cancelled["restored"]) == ("cancelled", True)
    assert settings(network[2]) == before
    assert network[1].status()["stopped"]
    network[1].patch("network", {"modulation": "qpsk"})

    assert network[2].post(path + "/cancel")["state"] == "cancelled"
    assert network[2].request("DELETE", path).status == 204
    assert network[2].request("GET", path).status == 404
    network[2].restart()
    assert start(network[2], request([5])) != path


def test_a_point_is_measured_again_when_a_source_dies_in_it(bed):
    network = bed(PAIR, {"channel.fading": "none"})
    path = start(network[2], request([25], rounds=1500))
    run_till_counting(network, path)
    network[1].kill()
    waiting = run_till(network, network[2], path, lambda campaign: campaign["state"] == "waiting")
    assert waiting["reason"] == "node 1 does not answer"
    network[1].start()
    campaign = run_till(network, network[2], path, ended)
    point = campaign["points"][0]
    assert (point["rounds"], point["bit_errors"]) == (1500, 0)
    assert point["ber_high"] > 0
    assert campaign["series"][0]["fit"] is None


def test_a_point_without_lock_fails_and_one_with_faults_is_flagged(bed):
    # Deaf from the start, or it could lock before the campaign has set its first point.
    network = bed(PAIR, {"channel.fading": "none", "channel.snr_db": -30})
    path = start(network[2], request([-30, 25], rounds=1500, lock_timeout_s=2))
    run_till_counting(network, path)
    network.air.fault(2, "overflow")
    unlocked, spoilt = run_till(network, network[2], path, ended)["points"]
    assert unlocked["state"] == "failed" and "node 2 did not lock in 2 s" in unlocked["reason"]
    assert "faults" in spoilt["flags"] and spoilt["ber_excluding_faults"] == 0
    assert len(network[2].get(path + "/csv").splitlines()) == 2


def test_attenuation_lowers_a_peers_signal_and_its_gain_comes_back(bed):
    network = bed(PAIR, {"channel.fading": "none"})
    gain_db = network[1].get("radio")["tx_gain_db"]
    full, less = measure(network, request([0, 6], setting="tx_attenuation_db"))["points"]
    assert full["measured_snr_db"] - less["measured_snr_db"] == pytest.approx(6, abs=0.5)
    assert less["snr_db"] == 14
    assert network[1].get("radio")["tx_gain_db"] == gain_db


def test_the_channel_axis_acts_on_the_bench_and_real_noise_is_flagged(bed):
    network = bed(PAIR, {"channel.fading": "none", "channel.snr_db": 30,
                         "network.bench_channel": {"snr_db": 15}})
    clear, near = measure(network, request([10, 25], rounds=300))["points"]
    assert clear["settings"]["network"]["bench_channel"]["snr_db"] == 10
    assert clear["settings"]["channel"]["snr_db"] == 30
    assert clear["ber"] == pytest.approx(rayleigh_dbpsk(10), abs=interval_width(clear))
    assert (clear["flags"], near["flags"]) == ([], ["bench_noise"])


def test_on_hardware_the_snr_and_the_prediction_come_from_the_measured_links(bed):
    network = bed(PAIR, {"channel.snr_db": 16}, start=False)
    for node in network.nodes.values():
        node.config["radio"]["device"] += ",settings=false"
    network.start_air()
    network.start_nodes()
    network.put_network()
    network.run_till_counting()
    refusal = network[2].request("POST", "campaigns", request([10]))
    assert refusal.status == 422 and "use tx_attenuation_db" in refusal.json["detail"]

    full, less = measure(network, request([0, 6], 1500, setting="tx_attenuation_db"))["points"]
    assert full["snr_db"] - less["snr_db"] == pytest.approx(6, abs=0.7)
    for point in full, less:
        expected = rayleigh_dbpsk(point["snr_db"])
        assert point["origin"] == "hardware"
        assert point["ber"] == pytest.approx(expected, abs=interval_width(point))
        assert point["prediction"]["ber"] == pytest.approx(expected, rel=0.15)


@pytest.mark.statistical
def test_an_automatic_split_is_chosen_for_each_point(bed):
    """Weak links between the sources need more of the energy in phase I."""
    network = bed(TRIO, {"channel.links": None})
    series = [{"name": "auto", "network": {"power_split": "auto"}}]
    campaign = measure(network, request([25, 0], 20, series, "channel.inter_node_gain_db"))
    strong, weak = (point["resolved"]["power_split"] for point in campaign["points"])
    assert weak > 2 * strong
    assert len(network[3].get("campaigns/1/csv").splitlines()) == 3


def test_a_bad_request_names_its_field_and_starts_nothing(bed):
    node = bed(PAIR)[2]
    for body, field, cause in [
        ({"from": "compre"}, "from", "compare"),
        ({"from": "compare"}, "series[1]", "source"),
        ({"axis": {"values": [5]}}, "series", ""),
        (request([]), "axis.values", "empty"),
        (request([5, "loud"]), "axis.values[1]", "snr_db"),
        (request([5, None]), "axis.values[1]", "null"),
        (request([5], setting="snr_db"), "axis.setting", "channel.snr_db"),
        (request([5], setting="channel..snr_db"), "axis.setting", "channel.snr_db"),
        (request([5], setting="channel.snr_db."), "axis.setting", "channel.snr_db"),
        (request([5], setting="channel.snr"), "axis.values[0]", "snr_db"),
        (request([140], setting="tx_attenuation_db"), "axis.values", "cannot attenuate"),
        (request([5], series=[COHERENT, COHERENT]), "series[1].name", "two series"),
        (request(list(range(101)), series=[DIFFERENTIAL, COHERENT]), "axis.values", "200"),
        (request([5], eror_rounds=3), "eror_rounds", "error_rounds"),
    ]:
        refusal = node.request("POST", "campaigns", body)
        assert (refusal.status, refusal.json["field"]) == (422, field), refusal.text
        assert cause in refusal.json["detail"]
    assert node.get("campaigns")["campaigns"] == []


def test_an_axis_is_read_in_any_case(bed):
    node = bed(PAIR)[2]
    campaign = node.get(start(node, request(["QPSK"], setting="Network.Modulation")))
    assert campaign["request"]["axis"]["setting"] == "network.modulation"
    assert campaign["points"][0]["value"] == "qpsk"


def test_a_damaged_campaign_is_set_aside(bed):
    network = bed(PAIR)
    folder = network.folder / "state2/campaigns"
    network[2].kill()
    (folder / "1.json").write_text('{"format": 1, "id": "1", "sta')
    (folder / "2.json").write_text(json.dumps({"format": 1, "id": "2", "request": request([5])}))
    network[2].start()
    assert network[2].get("campaigns")["campaigns"] == []
    assert sorted(file.name for file in folder.iterdir()) == ["1.json.damaged", "2.json.damaged"]


def test_the_python_example_prints_a_curve(bed, tmp_path):
    network = bed(PAIR)
    (tmp_path / "request.json").write_text(json.dumps(request([10])))
    command = [sys.executable, ROOT / "examples/campaign.py", network[2].url]
    with subprocess.Popen([*command, tmp_path / "request.json"], stdout=subprocess.PIPE,
                          text=True) as example:
        wait_until(lambda: example.poll() or network[2].get("campaigns")["campaigns"])
        run_till(network, network[2], "campaigns/1", ended)
        [row] = csv.DictReader(example.stdout)
    assert (example.returncode, row["snr_db"], row["rounds"]) == (0, "10", "100")


@pytest.mark.long
@pytest.mark.parametrize("radios", [{}, {"1": "uhd", "2": "uhd", "3": "plutosdr", "4": "rtlsdr"}])
def test_compare_is_within_one_and_a_half_decibels_of_the_sweep(bed, radios):
    network = bed("dstnc", {"air.radios": radios})
    campaign = measure(network, {"from": "compare", "axis": {"values": [5, 10, 15, 20]}})
    assert_near_predictions(campaign, 1.5)


def assert_near_predictions(campaign, tolerance_db):
    """Turns each ratio of BERs into decibels, by the predicted curve's slope at that point."""
    for series in campaign["series"]:
        points = [point for point in campaign["points"] if point["series"] == series["name"]]
        for index, point in enumerate(points):
            low, high = points[max(index - 1, 0)], points[min(index + 1, len(points) - 1)]
            decades_per_db = (math.log10(low["prediction"]["ber"] / high["prediction"]["ber"])
                              / (high["value"] - low["value"]))
            loss_db = math.log10(point["ber"] / point["prediction"]["ber"]) / decades_per_db
            print(f"{series['name']} at {point['value']} dB: {loss_db:+.2f} dB {point['flags']}")
            assert abs(loss_db) < tolerance_db


@pytest.mark.long
@pytest.mark.parametrize("schemes, roles, tolerance_db", [
    (["direct", "dstnc", "dcfc"], {}, 1.5),
    (["alamouti"], {"2": "relay", "3": "idle"}, 2.5),
])
def test_a_campaign_on_a_static_bench_follows_the_sweep(bed, schemes, roles, tolerance_db):
    links = {"1-4": {"gain_db": 3}, "2-4": {"gain_db": 0}, "3-4": {"gain_db": 6}}
    network = bed("dstnc", {"channel": {"fading": "none", "snr_db": 40, "links": links,
                                        "inter_node_gain_db": 6}})
    series = [{"name": scheme, "network": {"scheme": scheme, "roles": roles, "bench_channel": {}}}
              for scheme in schemes]
    campaign = measure(network, {"series": series, "axis": {"values": [5, 10, 15, 20]}})
    assert_near_predictions(campaign, tolerance_db)
