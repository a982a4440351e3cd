"""network.lead_in_s, and the SNR of bursts whose start is muted. Run with -s to see the figures."""
import functools

import pytest

import live
from control import SMALL, refusal, wait_for_agreement
from harness import wait_until
from test_duty_cycle import CLEAR, check_counting, check_limit, limited
from test_recordings import counts, decode, record

LONG = pytest.mark.long
FIELD = "network.lead_in_s"


def radios(drivers):
    return {f"air.radios.{node}.driver": driver for node, driver in enumerate(drivers.split(), 1)}


def muted(seconds, nodes=4, **more):
    return {f"air.radios.{node}.{key}": value for node in range(1, nodes + 1)
            for key, value in {"tx_mute_s": seconds, **more}.items()}


def lead_in(node):
    seconds = node.get("network").get("lead_in_s", 0)
    assert node.status()["resolved"]["lead_in_s"] == pytest.approx(seconds)
    return seconds


def advice(node):
    return [line for line in node.status()["warnings"] if FIELD in line]


@pytest.mark.parametrize("drivers, seconds", [
    ("generic generic generic", 0), ("lime uhd rtlsdr", 600e-6),
    ("generic bladerf generic", 200e-6)])
def test_a_new_network_takes_the_longest_lead_in_of_its_drivers(bed, drivers, seconds):
    network = bed(SMALL, {**CLEAR, **radios(drivers), **muted(seconds, 3)})
    assert [lead_in(node) for node in network.nodes.values()] == 3 * [seconds]
    assert network[3].status()["resolved"]["air_protocol"] == (2 if seconds else 1)
    check_counting(network)
    truth = network.air.truth()
    assert truth["collisions"] == truth["late_bursts"] == 0 and not advice(network[3])


def test_a_patch_keeps_the_lead_in_unless_it_asks_for_the_default(bed):
    network = bed(SMALL, {**radios("uhd generic generic"), FIELD: 0})
    node = network[3]
    node.patch("network", {"modulation": "qpsk"})
    node.put("network", node.get("network"))
    assert lead_in(node) == 0 and advice(node)[0].endswith("set it to 0.0006")
    assert node.post("network/check", {"lead_in_s": None})["resolved"]["lead_in_s"] == 600e-6
    node.patch("network", {"lead_in_s": None})
    assert lead_in(node) == 600e-6 and not advice(node)
    node.patch("network", {"lead_in_s": 100e-6})
    node.patch("network", {"scheme": "direct"})
    refusal(node.request("PATCH", "network", {"lead_in_s": -1e-6}), 422, FIELD)
    assert lead_in(node) == 100e-6


@pytest.mark.parametrize("seconds", [0, 100e-6])
def test_a_campaign_puts_the_lead_in_back(bed, seconds):
    network = bed(SMALL, {**CLEAR, **radios("uhd uhd uhd"), FIELD: seconds})
    path = network[3].request("POST", "campaigns", {
        "series": [{"name": "default", "network": {"lead_in_s": None}}],
        "axis": {"setting": "tx_attenuation_db", "values": [0]},
        "max_rounds": 20, "settle_s": 0.1}).headers["Location"]
    seen = set()

    def ended():
        network.run_for(0.1)
        seen.add(network[3].get("network")["lead_in_s"])
        return (campaign := network[3].get(path))["finished"] and campaign
    assert wait_until(ended, "the campaign")["restored"]
    assert 600e-6 in seen and lead_in(network[3]) == seconds


def test_the_duty_cycle_counts_the_lead_in(bed):
    check_limit(bed(SMALL, {**CLEAR, FIELD: 1e-3}, config=limited(0.1)), 0.1, 14)


def test_a_recording_decodes_with_a_scenario_that_leaves_the_lead_in_to_the_drivers(bed):
    network = bed(SMALL, {"channel.snr_db": 12, **radios("uhd uhd uhd")})
    network[3].post("counters/reset", {"rounds": 50})
    path = record(network, network[3], 1.6)
    daemon = network[3].counters()
    assert daemon["rounds"] == 50 and daemon["total"]["bit_errors"] > 0
    assert counts(decode(path, "--rounds", 50)) == counts(daemon)
    assert counts(decode(path, network.scenario_arguments[0], "--rounds", 50)) == counts(daemon)


ALAMOUTI = {"network.scheme": "alamouti", "network.roles.2": "relay"}


@pytest.mark.parametrize("sets", [
    ALAMOUTI, {**ALAMOUTI, "network.bench_channel": {"snr_db": 25, "fading": "none"}},
    radios("uhd plutosdr lime")], ids=["shared slot", "bench", "streaming"])
def test_a_lead_in_longer_than_a_burst(bed, sets):
    network = bed(SMALL, {**CLEAR, **sets, "channel.snr_db": 40, FIELD: 3e-3, **muted(3e-3, 1)})
    check_counting(network)
    assert network.air.truth()["nodes"]["1"]["stray_bursts"] == 0


def snrs_db(counters):
    return [link["rx_snr_db"] for link in counters["links"].values() if link["bursts"]]


SETTLING = {"tx_settle_s": 20e-6, "tx_settle_db": -10, "tx_settle_deg": 45}


@pytest.mark.parametrize("case, snr_db, seconds, more", [
    ("dstnc-3", 15, 100e-6, {}), ("dstnc-3", 15, 40e-6, SETTLING), ("dstnc-3", 20, 150e-6, {}),
    ("dstfnc-short", 15, 30e-6, {})])
def test_the_snr_does_not_depend_on_a_damaged_start(case, snr_db, seconds, more):
    whole = live.count(case, snr_db, 300)
    damaged = live.count(case, snr_db, 300, muted(seconds, len(whole["links"]), **more))
    print(f"\n{case}, {seconds}: {snrs_db(whole)} {snrs_db(damaged)}",
          [link["damaged_start_s"] for link in damaged["links"].values()])
    assert snrs_db(damaged) == pytest.approx(snrs_db(whole), abs=0.5)
    # A burst opens 6 symbols before its first symbol.
    for name, link in damaged["links"].items():
        assert whole["links"][name]["damaged_start_s"] < 4e-6
        assert 0.6 * seconds < link["damaged_start_s"] < seconds + (80e-6 if more else 0)


def test_fast_fading_is_not_taken_for_a_damaged_start():
    links = live.count("tdm-ddd-2-hybrid", 25, 400, {
        "channel.fading": "jakes", "channel.doppler_per_symbol": 0.01})["links"]
    assert [link["damaged_start_s"] for link in links.values() if link["bursts"]] == [0, 0]


ROUNDS = 4000


@functools.cache
def plain_counts(case, snr_db):
    return live.count(case, snr_db, ROUNDS)


@LONG
@pytest.mark.parametrize("seconds", [50e-6, 200e-6, 600e-6])
@pytest.mark.parametrize("case, nodes", [("dstnc-3", 4), ("dcfc-3", 4), ("dstfnc-long-greedy", 3),
                                         ("alamouti", 3)])
def test_a_matching_lead_in_leaves_no_loss(case, nodes, seconds):
    """Against the same network with no muting and no lead-in."""
    curve = live.reference_curve(case)
    snr_db = round(live.snr_at(curve, 2e-2))
    whole = plain_counts(case, snr_db)
    counters = live.count(case, snr_db, ROUNDS, {FIELD: seconds, **muted(seconds, nodes)})
    loss = live.snr_at(curve, whole["total"]["ber"]) - live.snr_at(curve, counters["total"]["ber"])
    error = max(abs(a - b) for a, b in zip(snrs_db(counters), snrs_db(whole)))
    print(f"\n{case}, {seconds * 1e6:.0f} us: loss {loss:.2f} dB, SNR within {error:.2f} dB")
    assert loss < 0.3 and error < 0.5


@LONG
@pytest.mark.parametrize("old", [1, 2])
def test_with_a_node_of_the_last_release_there_is_none_until_it_is_upgraded(bed, old):
    network = bed(SMALL, {**CLEAR, **radios("generic generic uhd")}, released={old})
    new = network[3]
    new.put("network", SMALL["network"])
    check_counting(network)
    assert lead_in(new) == 0 and f"upgrade cocast 0.1.0 on node {old}" in advice(new)[0]
    assert f"node {old} runs" in refusal(
        new.request("PATCH", "network", {"lead_in_s": 1e-4}), 422, FIELD)
    network[old].put("network", new.get("network"))
    network[old].patch("network", {"modulation": "qpsk"})

    network[old].stop()
    network[old].released = None
    live.start(network, old)
    network[old].patch("network", {"packet_symbols": 48})
    assert lead_in(new) == 0 and "upgrade" not in advice(new)[0]
    new.patch("network", {"lead_in_s": 0.0006})
    wait_for_agreement(network)
    check_counting(network)
    assert not advice(new)
