"""limits.max_duty_cycle, by the air's own count of keyed time. Run with -s to see the figures."""
import json
import re
import signal
import socket

import pytest

import harness
import live
from control import SMALL, refusal, senders, wait_for_agreement
from harness import wait_until
from test_recordings import counts, decode, record, samples_of

LONG = pytest.mark.long
CLEAR = {"channel.snr_db": 30, "channel.fading": "none"}
FIELD = "limits.max_duty_cycle"


def limited(limit):
    return {"limits": {"max_duty_cycle": limit}}


def radios(drivers):
    return {"air.radios": {str(node): driver for node, driver in enumerate(drivers.split(), 1)}}


def frame_s(network):
    return network.destination.status()["resolved"]["frame_s"]


def keyed_share(network, node, window_s=None, **span):
    """Of the fullest window, wherever it starts."""
    return network.air.ask(do="duty", node=node, window_s=window_s or frame_s(network),
                           **span)["keyed"]["largest_share"]


def check_counting(network, frames=4):
    """Every node runs, and the next rounds have no error."""
    frame = frame_s(network)
    network.run_till(lambda: network.destination.status()["counting"] and all(
        node.status()["state"] in ("running", "idle") for node in network.nodes.values()),
        40 * frame, frame)
    network.run_for(2 * frame)
    before = network.destination.counters()["total"]
    network.run_for(frames * frame)
    after = network.destination.counters()["total"]
    assert after["bits"] > before["bits"] and after["bit_errors"] == before["bit_errors"]


def reload(node, limit):
    before = node.log().count("reloaded the")
    node.config["limits"]["max_duty_cycle"] = limit
    node.write_config()
    node.signal(signal.SIGHUP)
    node.wait_for(lambda: node.log().count("reloaded the") > before, "a reload")


def check_limit(network, limit, frames):
    """From a cold start, and with no error in any round that is counted."""
    truth = network.run_for(frames * frame_s(network))
    counters = network.destination.counters()
    shares = {node: keyed_share(network, node) for node in network.nodes}
    print(f"frame {frame_s(network):.3f} s, {counters['rounds']} rounds, keyed {shares}")
    assert 0.5 * limit < max(shares.values()) <= limit
    assert counters["rounds"] > 0 and counters["total"]["bit_errors"] == 0
    assert truth["collisions"] == truth["late_bursts"] == counters["total"]["spoilt_bits"] == 0
    for node in network.nodes.values():
        assert node.status()["state"] == "running" and node.status()["warnings"] == []
        assert node.counters()["radio"]["withheld_bursts"] == 0
    return shares


@pytest.mark.parametrize("limit", [0.1, 0.01])
def test_the_demo_counts_within_the_limit_and_shows_its_duty_cycle(bed, cocast, limit):
    network = bed("dstnc", CLEAR, config=limited(limit))
    shares = check_limit(network, limit, 10)
    assert shares[1] > 0.95 * limit
    for node in network.nodes.values():
        assert node.status()["duty_cycle"] == pytest.approx(shares[node.id], rel=0.01)
        assert node.status()["max_duty_cycle"] == limit
    shown = re.search(r'cocast_duty_cycle_ratio\{node="1"\} (\S+)', network[1].get("/metrics"))
    assert float(shown[1]) == pytest.approx(shares[1], rel=0.01)
    assert f"{100 * float(shown[1]):.3g}%" in cocast("ctl", "--url", network[1].url, "nodes").stdout


@LONG
@pytest.mark.parametrize("limit", [0.1, 0.01])
@pytest.mark.parametrize("seed, scenario, drivers", [(seed, *case) for seed, case in enumerate([
    ("dstnc", "uhd uhd uhd uhd"), ("dstnc", "lime lime lime lime"),
    ("dstnc", "bladerf bladerf bladerf bladerf"), ("dstnc", "uhd lime bladerf rtlsdr"),
    ("direct", "bladerf lime uhd hackrf"), ("alamouti", "lime bladerf uhd"),
    ("cyclotomic", "uhd uhd plutosdr"), ("dcc", ""), ("dcfc", "lime uhd bladerf rtlsdr"),
    ("dqsfc", "uhd lime uhd uhd"), ("dstfnc", ""), ("repetition", ""), ("s-ddd", ""),
    ("tdm-ddd", "")], 1)])
def test_each_scheme_and_driver_counts_within_the_limit(bed, seed, scenario, drivers, limit):
    network = bed(scenario, {**CLEAR, "channel.taps": None, **radios(drivers)}, seed=seed,
                  config=limited(limit))
    check_limit(network, limit, 36)


@LONG
@pytest.mark.parametrize("case, snr_db", [("dstnc-3", 12), ("alamouti", 16)])
def test_idle_time_costs_no_sensitivity(bed, case, snr_db):
    def loss_db(limit):
        network = bed(live.REFERENCE / f"{case}.json", {"channel.snr_db": snr_db}, start=False,
                      config=limited(limit))
        network.start_air()
        network.start_nodes()
        round_s = network.destination.post("network/check", network.scenario["network"])[
            "resolved"]["round_s"]
        network.put_network()
        network.run_till(lambda: network.destination.counters()["rounds"] > 3000, 1000,
                         max(0.5, 100 * round_s))
        return live.loss_db(live.reference_curve(case), snr_db, network.destination.counters())
    assert loss_db(0.01) < loss_db(1) + 0.5


@pytest.mark.parametrize("limit, seed", [(0.01, 4), (0.0022, 6), *(
    pytest.param(limit, seed, marks=LONG) for limit in (0.01, 0.0022) for seed in range(7, 17))])
def test_every_node_locks_over_weak_fading_links_before_counting_starts(bed, limit, seed):
    network = bed("dstnc", {"channel.snr_db": 10, "channel.inter_node_gain_db": 0,
                            "network.lead_in_s": 0,
                            **radios("uhd lime uhd rtlsdr")}, seed=seed, config=limited(limit))
    network.run_for(7 * frame_s(network))
    assert not network[4].status()["counting"]
    assert [node.status()["state"] for node in network.nodes.values()] == ["running"] * 4


@pytest.mark.parametrize("limit", [0.1, pytest.param(0.004, marks=LONG)])
def test_a_datagram_crosses(bed, limit):
    with socket.socket(type=socket.SOCK_DGRAM) as sink:
        sink.bind(("127.0.0.1", 0))
        network = bed(SMALL, CLEAR, config=limited(limit), start=False)
        inlet = ("127.0.0.1", harness.free_port())
        network[1].config["traffic"] = {"listen": "%s:%d" % inlet}
        network[3].config["traffic"] = {"deliver_to": "%s:%d" % sink.getsockname()}
        network.start_air()
        network.start_nodes()
        network.put_network()
        sink.sendto(b"several packets long", inlet)
        network.run_till(lambda: network[3].counters()["traffic"]["datagrams_delivered"],
                         40 * frame_s(network), frame_s(network))
        assert sink.recv(100) == b"several packets long"
    assert network[3].counters()["total"]["bit_errors"] == 0


@pytest.mark.parametrize("limit", [0.1, pytest.param(0.01, marks=LONG)])
def test_one_strict_node_lengthens_the_frames_of_all_even_of_a_streaming_radio(bed, limit):
    network = bed(SMALL, {**CLEAR, **radios("uhd plutosdr uhd")}, start=False)
    network[1].config["limits"]["max_duty_cycle"] = limit
    network.start_air()
    network.start_nodes()
    network.put_network()
    check_counting(network)
    assert 0.9 * limit < keyed_share(network, 1) <= limit
    assert network[2].status()["duty_cycle"] == pytest.approx(keyed_share(network, 2)) == 1


def test_restarts_stops_and_changes_earn_no_credit(bed):
    network = bed(SMALL, CLEAR, config=limited(0.1))
    frame = frame_s(network)

    def restart_timekeeper():
        network[1].kill()
        live.start(network, 1)

    def stop_and_start():
        network[2].post("stop")
        network[2].post("start")

    for upset in [lambda: network[1].patch("network", {})] * 3 + [restart_timekeeper,
                                                                  stop_and_start]:
        network.run_for(2.6 * frame)
        upset()
    check_counting(network)
    assert all(0.09 < keyed_share(network, node) <= 0.1 for node in (1, 2))


def test_a_node_withholds_bursts_when_the_timekeepers_clock_would_take_it_past_its_limit(bed):
    """The frames leave room for 100 ppm."""
    network = bed("dstnc", {**CLEAR, "network.frequency_hz": 30e6, "network.guard_s": 1e-3,
                            "air.radios": {"1": {"oscillator_ppm": 200},
                                           "2": {"oscillator_ppm": -200}}},
                  config={"limits": {"max_duty_cycle": 0.005, "bands_hz": [[29e6, 31e6]]}})
    network.run_till(lambda: network[2].counters()["radio"]["withheld_bursts"] > 1, 40, 1)
    assert "withheld" in network[2].status()["warnings"][0]
    assert 0.0045 < keyed_share(network, 2) <= 0.005


def test_a_reload_silences_a_node_until_the_frames_suit_its_new_limit(bed):
    network = bed(SMALL, CLEAR)
    network.run_till_counting()
    reload(network[2], 0.5)
    assert senders(network) == {1, 2, 3} and network[2].status()["max_duty_cycle"] == 0.5

    reload(network[2], 0.1)
    status = network[2].status()
    assert status["state"] == "fault" and "`cocast ctl api PATCH network '{}'`" in status["reason"]
    assert senders(network) == {1, 3} and network[2].status()["duty_cycle"] == 0
    since_s = network.air.truth()["time_s"]
    harness.cocast("ctl", "--config", network[3].config_path, "api", "PATCH", "network", "{}")
    check_counting(network)
    assert 0.09 < keyed_share(network, 2, from_s=since_s) <= 0.1

    reload(network[2], 1)
    network[3].patch("network", {})
    assert network[3].status()["resolved"]["idle_s"] == 0
    assert network[3].status()["resolved"]["air_protocol"] == 1


@pytest.mark.parametrize("scenario, drivers, frames", [
    (SMALL, "", 0), pytest.param("dstnc", "uhd lime bladerf rtlsdr", 40, marks=LONG),
    pytest.param("alamouti", "lime uhd uhd", 40, marks=LONG)])
def test_a_limit_too_low_is_refused_with_the_lowest_that_works(bed, scenario, drivers, frames):
    network = bed(scenario, {**CLEAR, **radios(drivers)}, config=limited(1e-4), start=False)
    network.start_air()
    network.start_nodes()
    details = {refusal(node.request("PUT", "network", network.scenario["network"]), 422, FIELD)
               for node in network.nodes.values()}
    assert len(details) == 1 and "too low to keep lock" in min(details)
    lowest = float(min(details).split()[-1])
    for node in network.nodes.values():
        reload(node, lowest)
    network.put_network()
    if frames:
        check_limit(network, lowest, frames)


@pytest.mark.parametrize("driver", ["plutosdr", "hackrf"])
def test_a_radio_that_stays_keyed_is_refused_as_a_sender(bed, driver):
    pair = {"network": {"scheme": "direct", "roles": {"1": "source", "2": "destination"}}}
    network = bed(pair, {**CLEAR, **radios(f"{driver} uhd")}, config=limited(0.1), start=False)
    network.start_air()
    network.start_nodes()
    assert "stays keyed between bursts" in refusal(
        network[1].request("PUT", "network", pair["network"]), 422, FIELD)
    network[1].put("network", {**pair["network"], "roles": {"1": "destination", "2": "source"}})
    network.run_till_counting(network[1], 10)
    assert keyed_share(network, 1) == 0 < keyed_share(network, 2) <= 0.1


def test_a_recording_decodes_and_so_do_its_bare_samples(bed, cocast):
    network = bed(SMALL, {"channel.snr_db": 12}, config=limited(0.1))
    path = record(network, network[3], 10 * frame_s(network))
    replayed = decode(path, "--rounds", 20)
    assert replayed["rounds"] == 20 and 0 < replayed["total"]["ber"] < 0.1

    about = json.loads(path.read_text())
    samples_of(path).tofile(bare := path.with_name("bare.cf32"))
    arguments = [bare, network.scenario_arguments[0], "--rounds", 20,
                 "--sample-rate", about["global"]["core:sample_rate"],
                 "--frequency", about["captures"][0]["core:frequency"]]
    assert "--idle" in cocast("decode", *arguments, status=1).stderr
    resolved = network[3].status()["resolved"]
    assert counts(decode(*arguments, "--frame", resolved["frame_s"], "--idle", resolved["idle_s"],
                         f"--set=network.lag_rounds={resolved['lag_rounds']}")) == counts(replayed)
    assert "--frame" in cocast("decode", *arguments, "--frame", 0.7 * resolved["frame_s"] + 1e-3,
                               "--idle", resolved["idle_s"], status=2).stderr


@LONG
def test_another_source_takes_over_and_the_first_rejoins(bed):
    network = bed("dstnc", CLEAR, config=limited(0.01))
    check_counting(network)
    network[1].kill()
    network.run_till(lambda: network[4].status()["epoch"]["timekeeper"] == 2, 20, 1)
    live.start(network, 1)
    check_counting(network)
    sources = network[4].counters()["sources"]
    assert sources["2"]["bit_errors"] == sources["3"]["bit_errors"] == 0
    assert all(keyed_share(network, node) <= 0.01 for node in network.nodes)


@LONG
def test_a_campaign_waits_for_long_frames_and_counts_no_round_before_the_lock(bed):
    network = bed("alamouti", {**CLEAR, "network.symbol_rate_hz": 25e3}, config=limited(0.01))
    assert frame_s(network) > 8
    network.air.run_freely()
    path = network[3].request("POST", "campaigns", {
        "series": [{"name": "qpsk", "network": {"modulation": "qpsk"}}], "max_rounds": 6,
        "axis": {"setting": "channel.snr_db", "values": [35]}}).headers["Location"]
    campaign = wait_until(lambda: (now := network[3].get(path))["finished"] and now, "its end")
    assert campaign["state"] == "done"
    assert [(point["rounds"], point["bit_errors"]) for point in campaign["points"]] == [(6, 0)]


def test_a_limit_outside_its_range_is_refused_with_its_field(bed):
    node = bed(SMALL, config=limited(10), start=False)[1]
    node.start(wait=False)
    assert node.popen.wait(harness.PATIENCE_S) != 0 and FIELD in node.log()


# ---- With the last release ----

def limit_node_1(network):
    network[1].config["limits"]["max_duty_cycle"] = 0.1
    network.start_air()
    network.start_nodes()


@LONG
def test_idle_time_is_refused_while_an_active_node_runs_the_last_release(bed):
    network = bed(SMALL, CLEAR, released={2}, start=False)
    limit_node_1(network)
    for node in network.nodes.values():
        answer = node.request("PUT", "network", network.scenario["network"])
        detail = refusal(answer, 502 if node.id == 2 else 422, FIELD)
        assert "node 2 runs" in detail and "0.1.0" in detail
    assert {node.status()["generation"] for node in network.nodes.values()} == {0}

    reload(network[1], 0.5)
    network.put_network()
    network.run_till_counting()
    assert network[3].status()["resolved"]["air_protocol"] == 1
    assert senders(network) == {1, 2, 3} and network[3].counters()["total"]["bit_errors"] == 0


WITHOUT_2 = {"scheme": "direct", "roles": {"2": "idle"}}


@LONG
@pytest.mark.parametrize("away", [False, True])
def test_an_old_node_that_is_made_idle_never_runs_the_new_generation(bed, away):
    network = bed(SMALL, CLEAR, released={2})
    network.run_till_counting()
    if away:
        network[2].kill()
    reload(network[1], 0.1)
    network[3].patch("network", WITHOUT_2)
    if away:
        network[2].start()
    wait_until(lambda: "cannot take" in network[2].status()["reason"])
    assert network[2].status()["generation"] == 1
    network.run_till_counting(limit_s=10)
    assert senders(network, 1) == {1, 3}

    network[2].stop()
    network[2].released = None
    network[2].start()
    wait_for_agreement(network)
    network[2].patch("network", {"scheme": "dstnc", "roles": {"2": "source"}})
    check_counting(network)


@pytest.mark.parametrize("released", [(), pytest.param({2}, marks=LONG)], ids=["new", "0.1.0"])
def test_a_network_gives_way_to_old_beacons_of_a_node_that_its_peers_cannot_reach(bed, released):
    network = bed(SMALL, CLEAR, released=released)
    network.run_till_counting()
    for node in network.nodes.values():
        for peer in node.config["peers"]:
            if (node.id == 2) != (peer == "2"):
                node.config["peers"][peer] = f"http://127.0.0.1:{harness.free_port()}"
        node.write_config()
        node.signal(signal.SIGHUP)
        node.wait_for(lambda: "reloaded the" in node.log(), "a reload")
    reload(network[1], 0.1)
    network[3].patch("network", WITHOUT_2)
    network.run_till(lambda: all("node 2 still sends beacons of an older air protocol"
                                 in network[node].status()["reason"] for node in (1, 3)), 30)
    if released:
        assert senders(network, 5) == {2}
    network[2].kill()
    del network.nodes[2]
    check_counting(network)
