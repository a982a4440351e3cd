"""Real daemons on each habit of a real driver that has cost errors, lock or silence."""
from pathlib import Path

import pytest

from control import refusal, senders
from test_drivers import CLEAR, LONG, PAIR, assert_counts_cleanly, radios

NARROW = {"network.symbol_rate_hz": 100e3}


def start(bed, sets, settings, scenario=PAIR):
    """A network in which each node of `settings` has those in its file's `radio`."""
    network = bed(scenario, {**CLEAR, **sets}, start=False)
    for node, radio in settings.items():
        network[node].config["radio"].update(radio)
    network.start_air()
    network.start_nodes()
    network.put_network()
    return network


def assert_loses_nothing(network):
    """Gives the truth's nodes."""
    truth = assert_counts_cleanly(network)
    assert network.destination.counters()["total"]["spoilt_bits"] == 0
    assert (truth["collisions"], truth["stray_bursts"]) == (0, 0)
    for node in network.nodes.values():
        radio = node.counters()["radio"]
        assert radio["late_bursts"] == radio["overflows"] == radio["device_faults"] == 0
    return truth["nodes"]


@pytest.mark.parametrize("symbol_rate_hz", [135e3, 270e3, 1e6])
def test_a_b200_takes_rates_beyond_its_list(bed, symbol_rate_hz):
    network = start(bed, {**radios("uhd", "uhd"), "network.symbol_rate_hz": symbol_rate_hz}, {})
    assert assert_loses_nothing(network)["1"]["sample_rate_hz"] == 4 * symbol_rate_hz


@pytest.mark.parametrize("driver, clock_hz", [("uhd_n210", 100e6), ("uhd_x310", 200e6)])
def test_a_usrp_with_a_fixed_clock_takes_a_rate_from_late_in_its_list(bed, driver, clock_hz):
    network = start(bed, {**radios(driver, driver), "network.symbol_rate_hz": 270e3}, {})
    decimation = clock_hz / assert_loses_nothing(network)["1"]["sample_rate_hz"]
    assert decimation == pytest.approx(4 * round(decimation / 4))


def test_an_x310_sends_no_part_of_a_late_burst_out_of_its_time(bed):
    """The bursts are longer than one write."""
    def sent(faults):
        sets = {**radios("uhd_x310", "generic"), **NARROW, "network.packet_symbols": 1024,
                "air.faults": faults}
        network = start(bed, sets, {1: {"sample_rate_hz": 5e6}})
        truth = network.run_for(0.4)
        assert truth["nodes"]["1"]["sample_rate_hz"] == 5e6
        return truth["late_bursts"], network.air.ask(do="duty", node=1, from_s=0.27)["keyed"]

    _, in_time = sent([])
    stuck = {"node": 1, "kind": "stuck_burst", "at_s": 0.2, "duration_s": 0.068}
    late_bursts, keyed = sent([stuck])
    assert late_bursts > 0 and len(keyed["spans"]) > 5
    for since_s, to_s in keyed["spans"]:
        assert any(first - 1e-5 < since_s and to_s < end + 1e-5 for first, end in in_time["spans"])


@pytest.mark.parametrize("scenario, drivers", [
    (PAIR, ["bladerf", "generic"]), ("dstnc", ["bladerf"] * 3 + ["generic"])],
    ids=["direct", "dstnc"])
def test_a_bladerf_loses_no_burst_to_the_padding_of_the_last(bed, scenario, drivers):
    rates = {node: {"sample_rate_hz": 1e6} for node in range(1, len(drivers))}
    network = start(bed, radios(*drivers), rates, scenario)
    assert assert_loses_nothing(network)["1"]["sample_rate_hz"] == 1e6


def test_a_bladerf_that_is_given_no_rate_still_loses_no_burst(bed):
    assert_loses_nothing(start(bed, radios("bladerf", "generic"), {}))


@pytest.mark.parametrize("radio, rate_hz", [({}, 1e6), ({"sample_rate_hz": 2e6}, 2e6)])
def test_a_bladerf_runs_between_the_steps_of_its_rates(bed, radio, rate_hz):
    network = start(bed, radios("generic", "bladerf"), {2: radio})
    assert assert_loses_nothing(network)["2"]["sample_rate_hz"] == rate_hz


def test_a_bladerf_whose_clock_takes_500_us_to_read_keeps_up(bed):
    slow = {"driver": "bladerf", "time_query_s": 500e-6}
    network = start(bed, radios(slow, "generic"), {1: {"tx_stream_args": "buflen=1024"}})
    queries = assert_loses_nothing(network)["1"]["time_queries"]
    assert queries * 500e-6 < 0.25 * network.air.truth()["time_s"]


def test_a_bladerf_is_given_no_late_burst_since_it_would_send_it(bed):
    network = start(bed, radios(*["bladerf"] * 3, "generic"), {}, "dstnc")
    network.run_till_counting()
    network.air.fault(2, "stall")
    truth = network.run_for(0.3)
    assert network[2].counters()["radio"]["late_bursts"] > 0
    assert (truth["late_bursts"], truth["collisions"]) == (0, 0)


def test_a_hackrf_destination_loses_no_samples_at_its_buffers_ends(bed):
    assert_loses_nothing(start(bed, radios("generic", "hackrf"), {}))


def test_a_hackrf_source_repeats_no_samples_at_its_buffers_ends(bed):
    network = start(bed, radios("hackrf", "generic"), {})
    network.run_for(2)
    assert_loses_nothing(network)


def test_a_hackrfs_receive_gain_does_not_switch_its_amplifier_into_a_transmission(bed):
    network = start(bed, radios("hackrf", "generic"), {})
    network.run_till_counting()
    network[1].patch("radio", {"rx_gain_db": 60})
    network.run_till(lambda: senders(network, 0.1) == {1, 2})
    assert not network.air.truth()["nodes"]["1"]["amplifier_on"]


@LONG
def test_a_limes_clock_does_not_seem_to_run_backwards(bed):
    """Its rate reads back 9.5 ppb low, which makes one and a half samples in 20 s."""
    network = start(bed, radios("generic", "lime"), {2: {"sample_rate_hz": 8e6}})
    network.run_for(22)
    assert network[2].counters()["radio"]["clock_jumps"] == 0
    assert_loses_nothing(network)


def test_a_lime_that_may_not_transmit_runs_no_tx_calibration(bed):
    network = bed(PAIR, {**CLEAR, **radios("generic", "lime")}, start=False)
    network[2].config["limits"] = {"allow_transmit": False}
    network[2].config["radio"]["tx_antenna"] = "BAND2"
    network.start_air()
    network.start_nodes()
    network.put_network()
    lime = assert_loses_nothing(network)["2"]
    assert lime["tx_calibrations"] == []
    assert lime["rx"]["calibrated_hz"] == lime["rx"]["frequency_hz"]


def test_a_lime_calibrates_within_its_bands_and_again_after_a_retune(bed):
    network = start(bed, radios("lime", "generic"), {})
    network.run_till_counting()
    network[2].patch("network", {"frequency_hz": 920e6})
    lime = assert_counts_cleanly(network)["nodes"]["1"]
    assert [lime[way]["calibrated_hz"] for way in ("rx", "tx")] == [
        lime[way]["frequency_hz"] for way in ("rx", "tx")]
    assert {round(each["frequency_hz"] / 1e6) for each in lime["tx_calibrations"]} == {915, 920}


def test_a_stopped_lime_leaks_at_its_lowest_gain_only(bed):
    network = start(bed, radios("lime", "generic"), {1: {"tx_gain_db": 5}})
    network.run_till_counting()
    network[2].post("stop")
    assert network.air.truth()["nodes"]["1"]["tx"]["gain_db"] == -12
    assert network[1].patch("radio", {"tx_gain_db": 3})["tx_gain_db"] == 3
    assert network.air.truth()["nodes"]["1"]["tx"]["gain_db"] == -12
    network[2].post("start")
    assert network.air.truth()["nodes"]["1"]["tx"]["gain_db"] == 3


def test_a_pluto_named_by_its_usb_address_is_opened_again_after_a_replug(bed):
    network = bed(PAIR, {**CLEAR, **radios("generic", "plutosdr")}, start=False)
    network[2].config["radio"]["device"] += ",uri=usb:2.5.5"
    network.start_air()
    network.start_nodes()
    network.put_network()
    network.run_till_counting()
    network.air.fault(2, "unplug")
    assert network.run_for(1.5)["nodes"]["2"]["open"]
    network[2].post("counters/reset")
    assert_counts_cleanly(network)


def test_a_plutos_delay_is_judged_by_its_buffer_and_not_by_its_mtu(bed):
    network = start(bed, radios(*["plutosdr"] * 4), {}, "dstnc")
    network.run_till_counting()
    assert network[1].status()["resolved"]["lag_rounds"] <= 8


def test_a_write_that_a_pluto_fails_is_a_fault_and_no_error_is_counted(bed):
    network = start(bed, radios("plutosdr", "generic"), {})
    network.run_till_counting()
    network.air.fault(1, "write_timeout")
    network.run_for(2)
    radio = network[1].counters()["radio"]
    assert radio["device_faults"] + radio["underflows"] == 1
    assert network[2].counters()["total"]["ber_excluding_faults"] == 0
    network[2].post("counters/reset")
    assert_counts_cleanly(network)


@pytest.mark.parametrize("driver", ["plutosdr", "hackrf"])
def test_a_sole_source_that_cannot_time_its_bursts_sends_again_after_a_break(bed, driver):
    network = start(bed, radios(driver, "generic"), {})
    network.run_till_counting()

    def restart_without_its_term():
        network[1].kill()
        (Path(network[1].config["state_dir"]) / "term.json").unlink(missing_ok=True)
        network[1].start()

    for cause in (restart_without_its_term, lambda: network.air.fault(1, "unplug"),
                  network[1].restart):
        cause()
        network.run_for(2.5)
        before = network[2].counters()["total"]
        network.run_for(0.3)
        after = network[2].counters()["total"]
        assert after["bits"] > before["bits"] and after["bit_errors"] == before["bit_errors"]
        assert after["spoilt_bits"] > 0 and after["ber_excluding_faults"] == 0


def test_a_pluto_that_only_receives_has_its_tx_lo_off(bed):
    network = start(bed, radios("generic", "plutosdr"), {})
    network.run_till_counting()
    assert not network.air.truth()["nodes"]["2"]["tx"]["lo_on"]


@pytest.mark.parametrize("driver", ["uhd_b210", "lime"])
def test_a_node_uses_the_channel_of_its_file(bed, driver):
    second = {"channel": 1, "rx_gain_db": 35}
    network = start(bed, radios(driver, driver), {1: second, 2: second})
    nodes = assert_loses_nothing(network)
    assert (nodes["1"]["tx"]["channel"], nodes["2"]["rx"]["channel"]) == (1, 1)
    assert nodes["2"]["rx"]["gain_db"] == 35


def test_a_bladerf_receives_on_its_second_channel_and_says_why_it_cannot_send(bed):
    network = start(bed, radios("generic", "bladerf"), {2: {"channel": 1}})
    bladerf = assert_loses_nothing(network)["2"]
    assert (bladerf["rx"]["channel"], bladerf["keyed_s"]) == (1, 0)
    answer = network[2].request("PATCH", "network", {"roles": {"1": "destination", "2": "source"}})
    assert "only receive on channel 1" in refusal(answer, 422, "network.roles")
