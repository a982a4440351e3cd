"""Daemons that start, die and fade, on free-running radios."""
import pytest

from live import start

CLEAR = {"channel.fading": "none", "channel.snr_db": 30}


def epochs(network):
    statuses = [node.status() for node in network.nodes.values() if node.alive]
    assert [status["state"] for status in statuses] == ["running"] * len(statuses), statuses
    return {(status["epoch"]["term"], status["epoch"]["timekeeper"]) for status in statuses}


def assert_one_clean_network(network):
    assert len(epochs(network)) == 1
    collisions = network.air.truth()["collisions"]
    network.destination.post("counters/reset")
    assert network.run_for(1.5)["collisions"] == collisions
    counters = network.destination.counters()
    assert counters["rounds"] > 100
    assert counters["total"]["bit_errors"] == 0


@pytest.mark.statistical
@pytest.mark.parametrize("snr_db", [10, 20])
def test_no_node_loses_lock_in_fades_of_200_rounds(bed, snr_db):
    network = bed("dstnc", {"channel.hold_rounds": 200, "channel.snr_db": snr_db})
    network.run_till_counting()
    network.run_for(3)
    network.destination.post("counters/reset")
    before = epochs(network)
    assert network.run_for(40)["collisions"] == 0
    assert epochs(network) == before
    for node in network.nodes.values():
        counters = node.counters()
        assert counters["rounds"] > 5000
        assert counters["radio"]["rounds_unlocked"] == 0


@pytest.mark.parametrize("order, pause_s", [((4, 3, 2, 1), 2), ((2, 4, 1, 3), 0.4),
                                            ((3, 1, 2, 4), 1.3)])
def test_nodes_started_in_any_order_form_one_network(bed, order, pause_s):
    network = bed("dstnc", CLEAR)
    network.run_for(0.1)
    for node in network.nodes.values():
        node.kill()
    for node in order:
        start(network, node)
        network.run_for(pause_s)
    network.run_for(6)
    assert_one_clean_network(network)


@pytest.mark.parametrize("victim", [1, 2, 3])
def test_the_others_packets_arrive_while_a_source_is_dead_and_it_rejoins(bed, victim):
    network = bed("dstnc", CLEAR)
    network.run_till_counting()
    network[victim].kill()
    network.run_for(5)
    assert {timekeeper for _, timekeeper in epochs(network)} == {2 if victim == 1 else 1}
    start(network, victim)
    assert network.run_for(1)["collisions"] == 0

    counters = network.destination.counters()
    assert counters["rounds"] > 800
    for source, counts in counters["sources"].items():
        if int(source) == victim:
            assert counts["ber"] > 0.3
        else:
            assert counts["bit_errors"] == 0
    assert_one_clean_network(network)
