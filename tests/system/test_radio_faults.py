"""Faults of radios and hosts. The channel is clear, so every bit error is a fault's doing."""
import pytest

from control import SMALL
from test_drivers import PAIR

CLEAR = {"channel.snr_db": 25, "channel.fading": "none"}
FOLLOWER, TIMEKEEPER, DESTINATION = 2, 1, 4

# The driver on which users met each fault, and the counter of the stricken node that must show it.
# A Pluto reports nothing, so its faults show only in the rounds that the destination sets aside.
FAULTS = [
    ("overflow", "uhd", "overflows"),
    ("unplug", "uhd", "device_faults"),
    ("stall", "uhd", "late_bursts"),
    ("false_late", "uhd", "late_bursts"),
    ("hang", "uhd", "device_faults"),
    ("large_epoch", "uhd", "clock_jumps"),
    ("unreported_late", "lime", "late_bursts"),
    ("stamp_jump", "lime", "overflows"),
    ("time_backwards", "lime", "clock_jumps"),
    ("lost_samples", "lime", "overflows"),
    ("write_timeout", "bladerf", "late_bursts"),
    ("stuck_burst", "plutosdr", None),
    ("burst_gap", "plutosdr", None),
    ("stall", "plutosdr", None),
    ("overflow", "plutosdr", None),
    ("unplug", "plutosdr", "device_faults"),
]
ONLY_IN_SENDING = {("stuck_burst", "plutosdr"), ("burst_gap", "plutosdr"), ("stall", "plutosdr")}

CASES = [
    *[(*fault, FOLLOWER) for fault in FAULTS],
    ("overflow", "rtlsdr", "overflows", DESTINATION),
    ("overflow", "hackrf", "overflows", DESTINATION),
    *[pytest.param(*fault, node, marks=pytest.mark.long)
      for fault in FAULTS for node in (TIMEKEEPER, DESTINATION)
      if node == TIMEKEEPER or fault[:2] not in ONLY_IN_SENDING],
]


def counting(bed, driver, node):
    others = "uhd" if driver in ("rtlsdr", "hackrf") else driver
    radios = {str(each): driver if each == node else others for each in (1, 2, 3, 4)}
    network = bed("dstnc", {**CLEAR, "air.radios": radios})
    network.run_till(lambda: network.destination.counters()["rounds"], step_s=0.5)
    return network


@pytest.mark.parametrize("kind, driver, counter, node", CASES)
def test_a_fault_is_counted_apart_and_is_over_within_2_s(bed, kind, driver, counter, node):
    network = counting(bed, driver, node)
    start_s = network.air.truth()["time_s"]
    network.air.fault(node, kind)
    network.run_for(1.7)
    before = network.destination.counters()["total"]
    truth = network.run_for(0.3)
    after = network.destination.counters()["total"]

    assert after["bits"] > before["bits"] and after["bit_errors"] == before["bit_errors"]
    assert 0 < after["spoilt_bits"] == before["spoilt_bits"]
    assert after["ber_excluding_faults"] == 0
    assert counter is None or network[node].counters()["radio"][counter] > 0
    assert [each.status()["state"] for each in network.nodes.values()] == ["running"] * 4
    if driver == "plutosdr":
        assert (truth["last_collision_s"] or 0) < start_s + 0.5
    else:
        assert truth["collisions"] == 0


def test_a_radio_that_holds_its_last_sample_holds_a_zero(bed):
    network = counting(bed, "lime", FOLLOWER)
    network.air.fault(FOLLOWER, "held_sample")
    assert network.run_for(0.6)["collisions"] == 0
    assert network.destination.counters()["total"]["bit_errors"] == 0


def test_a_destination_that_goes_deaf_for_a_moment_puts_it_down_to_its_radio(bed):
    network = counting(bed, "uhd", DESTINATION)
    network.air.fault(DESTINATION, "deaf")
    network.run_for(0.5)
    counters = network.destination.counters()
    assert counters["total"]["bit_errors"] > 0 and counters["total"]["ber_excluding_faults"] == 0
    assert counters["rounds_spoilt"]["device"] > 0


def test_a_clock_set_to_the_calendar_from_the_start_costs_no_precision(bed):
    faults = [{"node": node, "at_s": 0, "kind": "large_epoch"} for node in (1, 3)]
    network = bed(SMALL, {**CLEAR, "air.faults": faults})
    network.run_till_counting()
    assert network.run_for(0.5)["collisions"] == 0
    total = network.destination.counters()["total"]
    assert total["bit_errors"] == total["spoilt_bits"] == 0


def test_a_lost_device_is_a_fault_with_the_api_up_and_comes_back_with_its_gain(bed):
    network = bed(SMALL, CLEAR)
    network.run_till_counting()
    network[2].patch("radio", {"rx_gain_db": 33})
    network.air.fault(2, "unplug", duration_s=1)
    network.run_for(0.5)
    network[2].wait_for(lambda: network[2].status()["state"] == "fault", "the fault")
    assert "cable" in network[2].status()["reason"]
    assert network[2].request("PATCH", "radio", {"rx_gain_db": 20}).status == 503

    network.run_till(lambda: network[2].status()["state"] == "running")
    assert network[2].get("radio")["rx_gain_db"] == 33
    assert network[2].counters()["radio"]["device_faults"] == 1


@pytest.mark.parametrize("driver, lost_s", [
    ("rtlsdr", 0.35), ("hackrf", 0.1237),
    *[pytest.param(driver, round(0.0371 * steps, 4), marks=pytest.mark.long)
      for driver in ("rtlsdr", "hackrf", "plutosdr") for steps in range(1, 13, 2)]])
def test_samples_lost_below_the_driver_leave_no_error_in_the_clean_count(bed, driver, lost_s):
    """A sole source's bursts are all alike, so after the gap others are taken for them."""
    network = bed(PAIR, {**CLEAR, "air.radios": {"1": "lime", "2": driver}})
    network.run_till(lambda: network.destination.counters()["rounds"], step_s=0.5)
    network.air.fault(2, "lost_samples", duration_s=lost_s)
    network.run_for(2.5)
    before = network.destination.counters()["total"]
    network.run_for(0.3)
    after = network.destination.counters()["total"]
    assert after["bits"] > before["bits"] and after["bit_errors"] == before["bit_errors"]
    assert after["spoilt_bits"] > 0 and after["ber_excluding_faults"] == 0
