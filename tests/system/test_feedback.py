"""Feedback, assigned slots and the downlink, on real daemons. Run with -s to see the losses."""
import csv
import io
import math

import pytest

import harness
import live
from control import refusal
from test_bench_channel import on_a_bench
from test_duty_cycle import keyed_share
from test_live_schemes import patches_through_every_scheme
from test_recordings import decode, record
from test_traffic import datagrams, send, wait_for_count

LONG = pytest.mark.long
RECIPROCAL = {"channel.reciprocal": True}
CLEAR = {"channel.snr_db": 25, "channel.fading": "none", "channel.inter_node_gain_db": 0}
DOWNLINK = {"network.downlink_symbols": 128}
CUT = {"gain_db": -200}


def sweep_ber(scenario, sets, error_rounds=2000):
    done = harness.cocast("sweep", scenario, "--threads", 1, "--error-rounds", error_rounds,
                          *harness.set_options(sets))
    return float(next(csv.DictReader(io.StringIO(done.stdout)))["ber"])


def settled(network, duration_s):
    """Each node's counters over that time, once the network runs."""
    network.run_till_counting()
    network.run_for(0.3)
    strays = network.air.truth()["stray_bursts"]  # an untimed radio's ranging beacons
    network.destination.post("counters/reset")
    truth = network.run_for(duration_s)
    assert (truth["collisions"], truth["stray_bursts"]) == (0, strays)
    return {node.id: node.counters() for node in network.nodes.values()}


def check_loss(case, snr_db, rounds, sets=None):
    counters = live.count(case, snr_db, rounds, {**RECIPROCAL, **(sets or {})})
    feedback = counters["feedback"]
    lost = feedback["feedback_lost"] / feedback["feedback_words"]
    print(f"\n{case}: {lost:.1%} of ACKs lost,",
          f"{counters['total']['error_rounds']} error rounds, ", end="")
    return live.loss_db(live.reference_curve(case), snr_db, counters)


@pytest.mark.parametrize("case, snr_db", [("selection-3", 5), ("incremental-3", 9)])
def test_the_air_is_within_a_decibel_of_the_reference(case, snr_db):
    assert -0.5 < check_loss(case, snr_db, 1500) < 1


@LONG
@pytest.mark.parametrize("case, snr_db, rounds", [
    ("selection-3", 5, 6000), ("selection-3", 9, 15000), ("selection-3", 13, 60000),
    ("selection-1-3-relays", 9, 6000), ("selection-1-3-relays", 13, 20000),
    ("selection-1-3-relays", 17, 80000),
    ("incremental-3", 9, 8000), ("incremental-3", 13, 25000), ("incremental-3", 17, 100000),
    ("incremental-4-qpsk", 13, 15000), ("incremental-4-qpsk", 17, 60000)])
def test_the_air_is_within_a_decibel_down_the_curve(case, snr_db, rounds):
    assert -0.5 < check_loss(case, snr_db, rounds) < 1


def test_each_holder_is_chosen_as_often_as_its_channel_is_the_best(lab):
    """Of independent Rayleigh links with the mean gains a and b, the first wins a / (a + b)."""
    network = lab("selection", {
        "network.roles": {"1": "source", "2": "relay", "3": "destination"}, "channel.snr_db": 20,
        "channel.links": {"1-2": {"gain_db": 10, "fading": "none"}, "2-3": {"gain_db": 4.77}}})
    feedback = settled(network, 5)[3]["feedback"]
    slots = feedback["assigned_slots"]
    assert sum(feedback["chosen"].values()) == slots > 1000
    assert feedback["chosen"]["2"] / slots == pytest.approx(0.75, abs=4 * math.sqrt(0.19 / slots))
    assert 'cocast_chosen_total{node="3",holder="2"}' in network[3].get("/metrics")

    def short_window():
        """A window starts at one of the node's readings, which follow the wall clock."""
        network.run_for(0.2)
        window = network[3].get("counters?window_s=1")
        return window["elapsed_s"] < 2 and window["feedback"]
    window = harness.wait_until(short_window)
    assert 0 < sum(window["chosen"].values()) == window["assigned_slots"] < slots / 2


def test_a_holder_that_loses_the_feedback_stays_silent_and_both_ends_count_it(lab):
    network = lab("selection", {
        "network.roles": {"1": "source", "2": "relay", "3": "destination"}, **CLEAR,
        "channel.reciprocal": False, "channel.links": {"2-3": {"gain_db": 6}, "3-2": CUT}})
    counters = settled(network, 1)
    relay, destination = counters[2]["feedback"], counters[3]["feedback"]
    assert relay["feedback_lost"] == relay["feedback_words"] > 100
    assert counters[1]["feedback"]["feedback_lost"] == destination["feedback_lost"] == 0
    assert destination["chosen"] == {"2": destination["assigned_slots"]}
    assert destination["assigned_unheard"] == destination["assigned_slots"] > 100


def test_a_source_that_is_off_leaves_the_retry_slot_to_the_others(bed):
    network = bed("incremental", {**CLEAR, "channel.links": {"1-4": CUT}})
    network.run_till_counting()
    network[3].kill()
    network.run_for(0.3)
    before = network[4].counters()["sources"]["1"]
    network.run_for(0.5)
    after = network[4].counters()["sources"]["1"]
    assert after["packets"] > before["packets"] and after["bit_errors"] == before["bit_errors"]


@pytest.mark.parametrize("scheme, cut, on_bench", [
    ("incremental", 1, False), ("dstnc", 2, False), ("dstnc", 2, True)])
def test_a_source_that_is_cut_off_both_ways_still_sends_and_gets_the_downlink(
        bed, scheme, cut, on_bench):
    """Packets are repeated on demand: here, the ARQ acknowledgements of its datagrams."""
    links = {f"{cut}-4": CUT}
    bench = {"network.bench_channel": {"snr_db": 20, "fading": "none", "links": links}}
    network = bed(scheme, {**CLEAR, **DOWNLINK, **(bench if on_bench else {})}, start=False)
    inlet = harness.free_port()
    network[cut].config["traffic"] = {"listen": f"127.0.0.1:{inlet}"}
    network.start_air()
    network.start_nodes()
    network.put_network()
    network.run_till_counting()
    if not on_bench:
        network[4].patch("channel", {"links": links})
    network.run_for(1.2)
    send(inlet, datagrams(10, 200))
    wait_for_count(network[cut], "datagrams_taken", 10)
    counters = settled(network, 0.7)

    feedback = counters[cut]["feedback"]
    repeats = sum(each["feedback"]["downlink_repeats_sent"] for each in counters.values())
    assert network[cut].status()["state"] == "running"
    assert counters[4]["total"]["packets"] > 0 == counters[4]["total"]["packet_errors"]
    assert feedback["downlink_repeats_received"] == feedback["downlink_received"]
    queued = network[4].status()["resolved"]["lag_rounds"] + 1
    assert feedback["downlink_received"] >= repeats - queued > 10


def check_downlink(network, duration_s=0.4):
    counters = settled(network, duration_s)
    destination = network.destination.id
    assert counters[destination]["total"]["bits"] > 0
    for node in network.nodes.values():
        if node.id != destination and node.status()["state"] != "idle":
            feedback = counters[node.id]["feedback"]
            # The last first slot, and the second slots of the last lag, may be still to come.
            in_flight = node.status()["resolved"]["lag_rounds"] + 1
            assert feedback["downlink_received"] >= 2 * feedback["downlink_rounds"] - in_flight > 8
    return counters[destination]


def test_every_scheme_carries_a_downlink(lab):
    network = lab("dstnc", {**CLEAR, **DOWNLINK})
    for patch in patches_through_every_scheme():
        network[4].patch("network", patch)
        check_downlink(network, 0.3)


@pytest.mark.parametrize("scheme, sets", [
    ("incremental", {"network.modulation": "16qam", "network.symbols_per_pilot": 32,
                     "air.radios": dict.fromkeys("1234", "uhd")}),
    ("incremental", {"network.modulation": "8psk", "air.radios": {"2": "plutosdr"}}),
    ("selection", {"network.equaliser": True, "network.options.group_size": 1,
                   "channel.taps": [{"delay_s": 0, "power_db": 0},
                                    {"delay_s": 12e-6, "power_db": -4}]}),
    ("dstfnc", {"network.modulation": "qpsk"}),
    ("tdm-ddd", {"network.correct_carrier": False})], ids=str)
def test_the_downlink_works_with_other_radios_and_waveforms(lab, scheme, sets):
    network = lab(scheme, {**CLEAR, **DOWNLINK, "channel.snr_db": 30, **sets})
    assert check_downlink(network, 0.8)["total"]["bit_errors"] == 0


def test_the_timekeeper_hears_nodes_whose_latency_and_its_own_exceed_the_guard(lab):
    """The guard is 220 us."""
    radios = dict.fromkeys("1234", {"tx_delay_s": 175e-6})
    network = lab("dstnc", {**CLEAR, **DOWNLINK, "air.radios": radios})
    check_downlink(network)
    relayed = network[1].counters()["total"]
    assert relayed["packets"] > 0 == relayed["packet_errors"]


@pytest.mark.parametrize("node, kind", [(4, "overflow"), (4, "stall"), (2, "stall")])
def test_a_fault_in_any_phase_spoils_its_round(lab, node, kind):
    """Node 1's packets need all four phases, and node 2."""
    network = lab("incremental", {**CLEAR, "channel.links": {"1-4": CUT, "1-3": CUT}})
    settled(network, 1.6)  # past the first quiet frame
    network[4].post("counters/reset")
    network.run_for(0.2)
    network.air.fault(node, kind)
    network.run_for(0.8)
    total = network[4].counters()["total"]
    assert total["ber"] > 0 == total["ber_excluding_faults"]


def test_a_destination_that_cannot_send_is_refused_with_the_reason(bed):
    network = bed("dstnc", CLEAR, start=False)
    network[4].config["limits"]["allow_transmit"] = False
    network.start_air()
    network.start_nodes()
    network.put_network()
    for patch, field in (({"downlink_symbols": 128}, "network.downlink_symbols"),
                         ({"scheme": "selection"}, "network.scheme")):
        reason = refusal(network[4].request("PATCH", "network", patch), 422, field)
        assert "destination, node 4" in reason and "limits.allow_transmit" in reason
    network.run_till_counting()
    assert network.air.truth()["nodes"]["4"]["bursts"] == 0


@pytest.mark.parametrize("node, driver, cause", [
    (2, "rtlsdr", "only receives"), (2, "plutosdr", "no timed transmission"),
    (1, "hackrf", "too slowly")])
def test_radios_that_rule_out_a_downlink_are_named(bed, node, driver, cause):
    network = bed("direct", {"network.roles": {"1": "source", "2": "destination"},
                             "air.radios": {str(node): driver}})
    answer = network[node].request("PATCH", "network", {"downlink_symbols": 128})
    assert cause in refusal(answer, 422, "network.downlink_symbols")


def test_a_duty_cycle_holds_for_a_node_that_is_always_chosen(bed):
    network = bed("selection", {
        "network.roles": {"1": "source", "2": "source", "3": "destination"}, **CLEAR,
        "channel.links": {"1-3": CUT}}, config={"limits": {"max_duty_cycle": 0.1}})
    counters = settled(network, 3)
    assert list(counters[3]["feedback"]["chosen"]) == ["2"]
    assert counters[3]["total"]["bit_errors"] == counters[2]["radio"]["withheld_bursts"] == 0
    assert 0.09 < keyed_share(network, 2) <= 0.1 and keyed_share(network, 3) <= 0.1


def test_a_bench_fades_the_link_of_whoever_is_named():
    sets = on_a_bench("selection-1-3-relays", 9)
    sets["network.bench_channel"]["reciprocal"] = True
    counters = live.count("selection-1-3-relays", 40, 1200, sets)
    assert -0.7 < live.loss_db(live.reference_curve("selection-1-3-relays"), 9, counters) < 1.2


def test_a_recording_decodes_with_its_retries(bed):
    network = bed("incremental", {"channel.links": {"1-4": CUT}, **CLEAR, **DOWNLINK})
    replayed = decode(record(network, network[4], 1.5), "--rounds", 40)
    assert replayed["feedback"]["assigned_slots"] >= replayed["rounds"] == 40
    assert replayed["total"]["bit_errors"] == 0


def test_the_sweep_loses_the_gain_of_selection_as_the_lag_outdates_the_feedback():
    jakes = {"channel.fading": "jakes", "channel.doppler_hz": 1, "channel.snr_db": 15}
    block = sweep_ber("selection", {"channel.snr_db": 15}, 400)
    fresh = sweep_ber("selection", {**jakes, "network.lag_rounds": 1}, 400)
    stale = sweep_ber("selection", {**jakes, "network.lag_rounds": 40}, 400)
    assert 0.7 < fresh / block < 1.4 and stale > 3 * fresh


@LONG
@pytest.mark.parametrize("key, value", [("scheme", "selection"), ("downlink_symbols", 128),
                                        ("symbols_per_pilot", 32)])
def test_each_is_refused_beside_a_released_daemon(bed, key, value):
    network = bed("repetition", released={2})
    answer = network[1].request("PATCH", "network", {key: value})
    assert "0.1.0, which node 2 runs" in refusal(answer, 422, f"network.{key}")
    network.run_till_counting()
