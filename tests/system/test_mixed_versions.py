"""The last release's daemon among today's, on today's air."""
import pytest

from control import SMALL, check_recovery, senders, wait_for_agreement
from harness import merged, wait_until

pytestmark = pytest.mark.long

RELAYED = merged(SMALL, {"network": {"scheme": "dcfc", "roles": {
    "1": "source", "2": "source", "3": "destination", "4": "relay"}}})
CLEAN = {"channel.snr_db": 30, "channel.fading": "none"}
PLACES = pytest.mark.parametrize("old", [{1}, {2}, {3}, {4}, {1, 3, 4}], ids=[
    "timekeeper", "source", "destination", "relay", "all but one"])


def an_old_and_a_new(network, old):
    return network[min(old)], network[min(set(network.nodes) - old)]


def check_counting(network, rounds=100):
    network.run_till_counting()
    before = network.destination.counters()
    network.run_till(lambda: network.destination.counters()["rounds"] > before["rounds"] + rounds)
    after = network.destination.counters()
    assert after["total"]["bits"] > before["total"]["bits"]
    assert after["total"]["bit_errors"] == before["total"]["bit_errors"]
    assert len({(epoch["term"], epoch["timekeeper"]) for node in network.nodes.values()
                if (epoch := node.status()["epoch"])}) == 1


@PLACES
def test_a_seed_gives_the_error_rate_of_a_network_that_is_all_new(bed, old):
    def counters(released):
        network = bed(RELAYED, {"channel.snr_db": 12}, released=released)
        network.run_till(lambda: network.destination.counters()["rounds"] > 500, limit_s=30)
        assert network.destination.status()["epoch"]["timekeeper"] == 1
        return network.destination.counters()["total"]
    mixed, new = counters(old), counters(())
    assert 0 < new["ber"] < 0.1 and new["ber_low"] < mixed["ber"] < new["ber_high"]


@PLACES
def test_old_and_new_nodes_each_make_a_change_that_all_run(bed, old):
    network = bed(RELAYED, CLEAN, released=old)
    check_counting(network)
    for node, patch in zip(an_old_and_a_new(network, old),
                           [{"modulation": "qpsk"}, {"packet_symbols": 48}]):
        node.patch("network", patch)
        document = wait_for_agreement(network)
        assert patch.items() <= document.items()
        check_recovery(network, document)
        check_counting(network)


@PLACES
def test_old_and_new_nodes_each_end_the_others_stop(bed, old):
    network = bed(RELAYED, CLEAN, released=old)
    network.run_till_counting()
    pair = an_old_and_a_new(network, old)
    for stopper, starter in (pair, pair[::-1]):
        answer = stopper.post("stop")
        assert answer["complete"] and len(answer["nodes"]) == len(network.nodes)
        starter.restart()
        assert starter.status()["stopped"] and senders(network) == set()
        assert starter.post("start")["complete"]
        check_recovery(network, wait_for_agreement(network))
        check_counting(network)


@pytest.mark.parametrize("old", [{1}, {3}], ids=["from a new node", "from an old node"])
def test_a_campaign_measures_and_puts_the_gains_back(bed, old):
    network = bed(SMALL, {"channel.fading": "none"}, released=old)
    gains = [node.get("radio")["tx_gain_db"] for node in network.nodes.values()]
    path = network[3].request("POST", "campaigns", {
        "series": [{"name": "dstnc"}], "axis": {"setting": "tx_attenuation_db", "values": [0, 14]},
        "max_rounds": 200, "error_rounds": 10**6, "settle_s": 0.1}).headers["Location"]

    def ended():
        network.run_for(0.05)
        return (campaign := network[3].get(path))["finished"] and campaign
    campaign = wait_until(ended, "the campaign")
    loud, quiet = campaign["points"]
    assert campaign["state"] == "done" and campaign["restored"]
    assert loud["rounds"] == quiet["rounds"] == 200
    assert loud["bit_errors"] == 0 < quiet["bit_errors"]
    assert [node.get("radio")["tx_gain_db"] for node in network.nodes.values()] == gains


def test_nodes_are_upgraded_one_by_one_and_keep_their_state(bed):
    network = bed(SMALL, CLEAN, released={1, 2, 3})
    network[1].patch("radio", {"tx_gain_db": 35})
    document = network[1].patch("network", {"modulation": "qpsk"})
    for node in network.nodes.values():
        network[2].post("stop")
        node.stop()
        node.released = None
        node.start()
        assert node.status()["stopped"] and senders(network) == set()
        assert node.post("start")["complete"]
        check_recovery(network, wait_for_agreement(network))
        check_counting(network)
    assert document.items() <= network[1].get("network").items()
    assert network[1].get("radio")["tx_gain_db"] == 35
