"""Sources that cannot hear the network, and must not start a second one on its channel."""
import json

import pytest

from harness import cocast, set_options
from live import start

TWO_SOURCES = {"network": {"scheme": "direct",
                           "roles": {"1": "source", "2": "source", "3": "destination"}},
               "channel": {"fading": "none", "snr_db": 30}}
CUT = {"gain_db": -200}
RTLSDR = {"air.radios.3.driver": "rtlsdr"}
HIDDEN = {**RTLSDR, "channel.links": {"1-2": CUT}}
SILENT = "silent, because it does not hear the network"


def timekeepers(network):
    return {epoch["timekeeper"] for node in network.nodes.values()
            if node.alive and (epoch := node.status()["epoch"])}


def warnings(network):
    return " ".join(network.destination.status()["warnings"])


def diagnoses(network):
    return {(found["code"], found["link"]) for found in network.destination.status()["diagnoses"]}


def errors(network, source):
    counts = network.destination.counters()["sources"][str(source)]
    assert counts["bits"] > 10000
    return counts["bit_errors"]


def assert_only_node_1_sends(network):
    assert network.air.truth()["collisions"] == 0
    assert timekeepers(network) == {1}
    assert errors(network, 1) == 0
    status = network[2].status()
    assert status["state"] == "searching" and status["reason"].startswith(SILENT)
    assert "does not hear node 2" in warnings(network)
    assert {("unheard_node", "2-3"), ("unheard_node", "1-2")} <= diagnoses(network)


def assert_recovers(network, left=frozenset()):
    network.run_till(lambda: network[2].status()["state"] == "running", step_s=0.5)
    network.run_for(0.5)
    network.destination.post("counters/reset")
    network.run_for(1)
    assert errors(network, 1) == errors(network, 2) == 0
    assert len(timekeepers(network)) == 1
    assert diagnoses(network) <= left and (left or warnings(network) == "")


def test_a_hidden_source_is_silent_until_it_hears_the_network(bed):
    network = bed(TWO_SOURCES, HIDDEN)
    network.run_for(3)
    assert_only_node_1_sends(network)
    network[1].patch("channel", {"links": {"1-2": None}})
    assert_recovers(network)


def test_a_link_that_is_cut_causes_no_takeover(bed):
    network = bed(TWO_SOURCES, RTLSDR)
    network.run_till_counting()
    network[1].patch("channel", {"links": {"1-2": CUT}})
    assert network.run_for(5)["collisions"] == 0
    assert timekeepers(network) == {1}
    assert errors(network, 1) == errors(network, 2) == 0


@pytest.mark.long
def test_weak_links_between_the_sources_give_one_timekeeper(bed):
    network = bed(TWO_SOURCES, {"channel.fading": "block", "channel.snr_db": 15,
                                "channel.inter_node_gain_db": -30})
    assert network.run_for(15)["collisions"] == 0
    assert timekeepers(network) == {1}
    assert ("unheard_node", "2-3") in diagnoses(network)


@pytest.mark.long
def test_a_source_whose_holdover_expires_stays_silent(bed):
    network = bed(TWO_SOURCES, RTLSDR)
    network.run_till_counting()
    network[1].patch("channel", {"links": {"1-2": CUT}})
    network.run_till(lambda: network[2].status()["state"] == "searching", limit_s=200, step_s=5)
    network.run_for(5)
    assert_only_node_1_sends(network)


@pytest.mark.long
def test_a_source_that_swaps_i_and_q_in_rx_is_silent_and_can_be_the_timekeeper(bed):
    network = bed(TWO_SOURCES, {"air.radios.2.rx_swap_iq": True})
    network.run_for(4)
    assert_only_node_1_sends(network)
    assert ("spectrum_inverted", "1-2") in diagnoses(network)
    network[1].patch("network", {"timekeeper": 2})
    assert_recovers(network, left={("spectrum_inverted", "1-2"), ("spectrum_inverted", "3-2")})


@pytest.mark.long
def test_a_timekeeper_that_swaps_i_and_q_in_tx_gives_way_and_is_named(bed):
    network = bed(TWO_SOURCES, {"air.radios.1.tx_swap_iq": True})
    network.run_for(4)
    network.destination.post("counters/reset")
    collisions = network.air.truth()["collisions"]
    assert network.run_for(2)["collisions"] == collisions
    assert timekeepers(network) == {2}
    assert errors(network, 2) == 0
    assert "does not hear node 1" in warnings(network)
    assert ("spectrum_inverted", "1-3") in diagnoses(network)


@pytest.mark.long
def test_a_hidden_source_starts_an_epoch_when_the_timekeeper_dies_and_keeps_it(bed):
    network = bed(TWO_SOURCES, HIDDEN)
    network.run_for(2)
    network[1].kill()
    network.run_for(5)
    assert timekeepers(network) == {2}
    assert network[2].status()["epoch"]["term"] == 2
    start(network, 1)
    network.destination.post("counters/reset")
    assert network.run_for(3)["collisions"] == 0
    assert errors(network, 2) == 0
    assert network[1].status()["reason"].startswith(SILENT)


@pytest.mark.long
def test_more_tx_gain_at_the_timekeeper_brings_a_hidden_source_in(bed):
    network = bed(TWO_SOURCES, {**RTLSDR, "channel.snr_db": 20,
                                "channel.inter_node_gain_db": -28})
    network.run_for(3)
    assert_only_node_1_sends(network)
    network[1].patch("radio", {"tx_gain_db": network[1].get("radio")["tx_gain_db"] + 14})
    assert_recovers(network)


@pytest.mark.long
def test_a_seed_repeats_the_time_at_which_reports_end_an_epoch_and_let_one_start(bed):
    def history():
        network = bed(TWO_SOURCES, {**RTLSDR, "air.radios.1.tx_swap_iq": True,
                                    "air.radios.1.rx_swap_iq": True,
                                    "channel.links": {"1-2": CUT}})
        network.run_for(3)
        assert timekeepers(network) == {2}
        network[1].patch("channel", {"links": {"2-3": CUT}})
        nodes = network.run_for(4)["nodes"]
        assert timekeepers(network) == {1, 2}
        return [(nodes[node]["sent_samples"], nodes[node]["last_sent_s"]) for node in "12"]
    assert history() == history() == history()


@pytest.mark.long
def test_the_destination_warns_of_a_released_node_that_keeps_its_own_time(bed):
    network = bed(TWO_SOURCES, HIDDEN, released=[2])
    network.run_till(lambda: "two timekeepers" in warnings(network), limit_s=20, step_s=0.5)


@pytest.mark.long
def test_a_lab_with_a_hidden_source_warns_and_repeats_with_the_seed(scratch):
    path = scratch() / "hidden.json"
    path.write_text(json.dumps(TWO_SOURCES))
    runs = [cocast("lab", path, "--lockstep", "--port", 0, "--rounds", 1000,
                   *set_options({**HIDDEN, "channel.snr_db": 8})) for _ in range(2)]
    assert "does not hear node 2" in runs[0].stderr
    first, second = (json.loads(run.stdout)["sources"] for run in runs)
    assert first == second and 0 < first["1"]["ber"] < 0.01
