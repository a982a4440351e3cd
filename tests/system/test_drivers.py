"""The daemon on each driver's habits, as the air imitates them."""
import json
import math

import pytest

import live
from control import refusal, senders

LONG = pytest.mark.long
PAIR = {"network": {"scheme": "direct", "roles": {"1": "source", "2": "destination"}}}
CLEAR = {"channel.snr_db": 25, "channel.fading": "none"}

NETWORKS = [["uhd"] * 4, ["lime"] * 4, ["bladerf"] * 4, ["plutosdr"] * 4,
            ["plutosdr", "lime", "bladerf", "rtlsdr"]]


def radios(*drivers):
    return {"air.radios": {str(node): driver for node, driver in enumerate(drivers, 1)}}


@pytest.mark.statistical
@pytest.mark.parametrize("snr_db, rounds", [(10, 2000), pytest.param(10, 20000, marks=LONG),
                                            pytest.param(15, 20000, marks=LONG)])
@pytest.mark.parametrize("drivers", NETWORKS, ids="+".join)
def test_each_driver_is_within_1_5_db_of_the_reference(drivers, snr_db, rounds):
    counters = live.count("dstnc-3", snr_db, rounds, radios(*drivers))
    assert counters["total"]["spoilt_bits"] == 0
    assert -0.5 < live.loss_db(live.reference_curve("dstnc-3"), snr_db, counters) < 0.5


def assert_counts_cleanly(network):
    network.run_till_counting()
    truth = network.run_for(0.5)
    total = network.destination.counters()["total"]
    assert total["bits"] > 10000 and total["bit_errors"] == 0
    assert truth["late_bursts"] == 0 and truth["warnings"] == []
    return truth


def test_radios_at_opposite_ends_of_25_ppm_lock(bed):
    plutos = [{"driver": "plutosdr", "oscillator_ppm": ppm} for ppm in (-25, 25, -25, 25)]
    network = bed("dstnc", {**CLEAR, **radios(*plutos)})
    assert_counts_cleanly(network)
    offset_hz = network[4].counters()["links"]["1-4"]["carrier_offset_hz"]
    assert offset_hz == pytest.approx(-50e-6 * 915e6, rel=0.01)


def test_a_radio_with_timed_transmission_is_preferred_as_timekeeper(bed):
    network = bed("dstnc", radios("plutosdr", "plutosdr", "uhd", "uhd"))
    assert network.run_for(0.2)["timekeeper"] == 3


def test_ranging_through_peers_reports_repeats_with_the_seed():
    first, again = (live.count("dstnc-3", 10, 100, radios(*NETWORKS[-1])) for _ in range(2))
    assert first == again


def test_a_hackrf_is_a_sole_source_that_keeps_the_time_and_can_be_stopped(bed):
    network = bed(PAIR, {**CLEAR, **radios("hackrf", "rtlsdr")})
    truth = assert_counts_cleanly(network)
    assert truth["timekeeper"] == 1 and truth["nodes"]["1"]["underflows"] == 0
    network[2].post("stop")
    assert senders(network, 0.2) == set()
    network[2].post("start")
    assert_counts_cleanly(network)


def test_a_hackrf_destination_never_turns_round_so_it_is_never_deaf(bed):
    network = bed(PAIR, {**CLEAR, **radios("uhd", "hackrf")})
    destination = assert_counts_cleanly(network)["nodes"]["2"]
    assert destination["bursts"] == 0 and not destination["transmit_stream_open"]


@pytest.mark.parametrize("driver, words", [("rtlsdr", "only receives"), ("hackrf", "half duplex")])
def test_a_role_that_the_radio_cannot_fill_is_refused_with_the_reason(bed, driver, words):
    network = bed("dstnc", radios("uhd", "uhd", "uhd", driver))
    answer = network[4].request("PATCH", "network", {"roles": {"3": "destination", "4": "source"}})
    assert words in refusal(answer, 422, "network.roles")
    assert network[1].status()["generation"] == 1


def test_each_radio_takes_a_rate_that_it_has_and_follows_a_change_of_rate(bed):
    network = bed(PAIR, {**CLEAR, **radios("bladerf", "rtlsdr"), "network.symbol_rate_hz": 100e3})
    rates = [node["sample_rate_hz"] for node in assert_counts_cleanly(network)["nodes"].values()]
    assert rates[0] >= 520834 and 900001 <= rates[1] <= 3.2e6
    assert [network[node].get("radio")["sample_rate_hz"] for node in (1, 2)] == rates

    answer = network[2].request("PATCH", "network", {"symbol_rate_hz": 2e6})
    assert "to 1600000 Hz" in refusal(answer, 422, "network.symbol_rate_hz")
    network[2].patch("network", {"symbol_rate_hz": 500e3, "frequency_hz": 920e6})
    assert assert_counts_cleanly(network)["nodes"]["2"]["sample_rate_hz"] == 2e6


def test_a_gain_that_the_driver_would_round_up_stays_under_the_limit(bed):
    network = bed(PAIR, radios("lime", "uhd"), start=False,
                  config={"limits": {"max_tx_gain_db": 30.6}})
    network[1].config["radio"]["tx_gain_db"] = 30.6
    network.start_air()
    network.start_nodes()
    network.put_network()
    assert 29 <= network[1].get("radio")["tx_gain_db"] <= 30.6
    assert 29 <= network[1].patch("radio", {"tx_gain_db": 30.6})["tx_gain_db"] <= 30.6
    assert 1 in senders(network, 0.2)


@pytest.mark.parametrize("setting, words", [
    ({"rx_antenna": "RX9"}, 'radio.rx_antenna: this radio has no "RX9"; it has RX2, TX/RX'),
    ({"rx_gain_db": 90}, "radio.rx_gain_db: 90 dB is outside this radio's 0 to 76 dB"),
    ({"clock_source": "sundial"}, 'radio.clock_source: the radio did not accept "sundial"'),
])
def test_a_setting_that_the_radio_lacks_is_a_fault_that_names_it(bed, setting, words):
    network = bed(PAIR, radios("uhd", "uhd"), config={"radio": setting}, start=False)
    network.start_air()
    network[1].start()
    status = network[1].status()
    assert status["state"] == "fault" and words in status["reason"]


def test_a_daemon_that_starts_before_its_radio_waits_for_it(bed):
    network = bed(PAIR, CLEAR, start=False)
    network.start_nodes()
    status = network[1].status()
    assert status["state"] == "fault" and "cocast probe" in status["reason"]
    network.start_air()
    for node in network.nodes.values():
        node.wait_for(lambda: node.status()["state"] == "idle", "its radio")
    network.put_network()
    assert_counts_cleanly(network)


@pytest.mark.parametrize("driver", ["lime", "plutosdr"])
def test_a_stop_and_an_exit_leave_no_oscillator_running(bed, driver):
    def transmitter(truth):
        return truth["nodes"]["1"]["transmit_stream_open"], truth["nodes"]["1"]["sent_samples"]

    network = bed(PAIR, radios(driver, "uhd"))
    assert transmitter(network.run_for(0.3))[0]
    network[1].post("stop")
    assert transmitter(network.run_for(0.01)) == transmitter(network.run_for(0.2))
    assert not transmitter(network.air.truth())[0]
    network[1].post("start")
    assert transmitter(network.run_for(1))[0]
    assert network[1].stop() == 0
    assert transmitter(network.run_for(0.01)) == transmitter(network.run_for(0.2))


def test_status_says_that_nothing_is_heard_and_then_that_the_receiver_clips(bed):
    network = bed(PAIR, {**CLEAR, "channel.links": {"1-2": {"gain_db": -200}}})
    network.run_till(lambda: "nothing heard" in network[2].status()["reason"], step_s=0.5)
    quiet_dbfs = network[2].get("radio")["level_dbfs"]

    network[2].patch("channel", {"links": {"1-2": {"gain_db": 10}}})
    network.run_for(0.6)
    assert network[2].counters()["radio"]["clipped_samples"] == 0
    assert network[2].get("radio")["level_dbfs"] > quiet_dbfs + 10

    network[2].patch("radio", {"rx_gain_db": 76})
    network.run_for(0.2)
    status = network[2].status()
    assert "clipping" in status["reason"] + "".join(status["warnings"])
    assert network[2].counters()["radio"]["clipped_samples"] > 0


def test_a_lead_shorter_than_the_drivers_buffer_is_reported_as_late_bursts(bed):
    network = bed(PAIR, radios("bladerf", "uhd"), config={"radio": {"lead_s": 0.001}})
    network.run_till(lambda: "raise radio.lead_s" in network[1].status()["reason"], step_s=0.5)
    assert network[1].counters()["radio"]["late_bursts"] > 0
    assert network.air.truth()["collisions"] == 0


def test_the_histogram_has_every_burst_about_one_lead_early(bed):
    network = bed(PAIR, config={"radio": {"lead_s": 0.03}})
    network.run_for(0.6)
    lines = (line.rsplit(" ", 1) for line in network[1].get("/metrics").splitlines())
    buckets = {float(name.split('le="')[1].split('"')[0]): float(value)
               for name, value in lines if "burst_margin_seconds_bucket" in name}
    sent = network[1].counters()["radio"]["bursts_sent"]
    assert buckets[0.02] == 0 and buckets[0.03] == buckets[math.inf] == sent > 100
    assert 0 < network[1].status()["load"]


def test_probe_gives_each_radios_roles_and_a_file_that_does_not_transmit(bed, cocast):
    network = bed("dstnc", radios("uhd", "plutosdr", "hackrf", "rtlsdr"), start=False)
    network.start_air()
    expected = [("source, relay, destination", "timed bursts; preferred"),
                ("source, relay, destination", "it streams"),
                ("destination, or the only source", "half duplex"),
                ("destination", "receives only")]
    for node, (roles, timing) in enumerate(expected, 1):
        listing = cocast("probe", network.air.device(node)).stdout
        assert f"roles     {roles}\n" in listing and timing in listing

    path = network.folder / "probed.json"
    cocast("probe", network.air.device(1), "--write", path)
    text = path.read_text()
    again = cocast("probe", network.air.device(2), "--write", path, status=2)
    assert "left as it is" in again.stderr and path.read_text() == text

    written = json.loads(text)
    network[1].config.update(radio=written["radio"], limits=written["limits"])
    network[1].start()
    assert network[1].get("radio")["device"]["driver"] == "b200"
    answer = network[1].request("PUT", "network", network.scenario["network"])
    assert "allow_transmit" in refusal(answer, 422, "network.roles")


def test_probe_says_what_to_check_when_it_finds_nothing(cocast, scratch):
    done = cocast("probe", f"driver=cocast,socket={scratch()}/none.sock,node=1", status=1)
    assert "no radio was found" in done.stderr and "cocastSupport" in done.stderr


@pytest.mark.parametrize("scenario", ["dstnc", "alamouti"])
def test_a_device_without_the_airs_settings_is_run_as_hardware(bed, scenario):
    network = bed(scenario, {"channel.snr_db": 25, "channel.fading": "none"}, start=False)
    for node in network.nodes.values():
        node.config["radio"]["device"] += ",settings=false"
    network.start_air()
    network.start_nodes()
    network.put_network()
    network.run_till_counting(limit_s=20)

    # Time does not wait for reports here, so calibration takes as long as the host makes it.
    def counts_cleanly():
        network.destination.post("counters/reset")
        network.run_for(0.5)
        counters = network.destination.counters()
        return counters["rounds"] > 50 and counters["total"]["bit_errors"] == 0

    network.run_till(counts_cleanly)
    assert network.destination.counters()["origin"] == "hardware"
    assert network.destination.request("GET", "channel").status == 404
    assert network.air.truth()["generation"] == 0
