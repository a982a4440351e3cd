"""Reports between daemons, when messages are lost, repeated or late."""
import itertools

import pytest

from control import SMALL, warnings_about
from harness import wait_until
from test_recordings import counts, decode, record
from wires import Cut, Wires

STATIC = {"channel.fading": "none", "channel.snr_db": 25}


@pytest.fixture
def wired(bed):
    """wired() gives a network that is counting, and the wires between its nodes."""
    made = []

    def make(released=()):
        network = bed(SMALL, STATIC, start=False, released=released)
        made.append(Wires(network))
        network.start_air()
        network.start_nodes()
        network.put_network()
        network.run_for(1)
        return network, made[-1]
    yield make
    for wires in made:
        wires.close()


def report_to(node):
    return lambda message: message.step == "report" and message.to == node


def stall(network):
    network.air.fault(2, "stall", duration_s=0.15)
    network.run_for(0.5)


def total(network):
    return network[3].counters()["total"]


def all_errors_are_spoilt(network):
    network.run_for(0.01)
    return total(network)["spoilt_bit_errors"] == total(network)["bit_errors"] > 0


@pytest.mark.parametrize("lost", ["message", "answer"])
def test_one_lost_message_or_answer_changes_no_count(wired, lost):
    (plain, _), (network, wires) = wired(), wired()
    seen = itertools.count()

    def lose_every_other(message, answer=None):
        if report_to(3)(message) and message.sender == 2 and next(seen) % 2 == 0:
            raise Cut
    setattr(wires, "before" if lost == "message" else "after", lose_every_other)
    stall(plain)
    stall(network)
    assert next(seen) > 0 and total(plain)["spoilt_bit_errors"] > 0
    assert total(network) == total(plain)


@pytest.mark.parametrize("released", [(), pytest.param([3], marks=pytest.mark.long)])
def test_reports_arrive_when_the_ip_network_is_back(wired, released):
    network, wires = wired(released)
    wires.cut(report_to(3))
    for _ in range(3):
        stall(network)
    assert total(network)["bit_errors"] > 0 == total(network)["spoilt_bit_errors"]
    assert sum(network[1].counters()["rounds_spoilt"].values()) > 0
    wait_until(lambda: warnings_about(network[2], "do not reach node 3"), "the warning", 5)
    assert network[2].status()["reports_owed_to"] == [3]
    wires.mend()
    wait_until(lambda: network[2].status()["reports_owed_to"] == [], "the reports")
    assert all_errors_are_spoilt(network)
    assert not warnings_about(network[2], "do not reach")


@pytest.mark.long
def test_a_peer_that_holds_its_reports_does_not_keep_them_from_the_others(wired):
    network, wires = wired()
    arrived = wires.stall(report_to(1))
    for _ in range(3):
        stall(network)
    assert arrived.is_set() and network[2].status()["reports_owed_to"] == [1]
    assert all_errors_are_spoilt(network)


def test_a_node_that_has_lost_its_radio_takes_any_number_of_reports(wired):
    network, wires = wired()
    wires.cut(report_to(3))
    stall(network)
    network.air.fault(3, "unplug", duration_s=100)
    network.run_till(lambda: network[3].status()["state"] == "fault")
    report = {"generation": 1, "from": 2, "lineage": 0, "from_round": 0, "spans": [], "links": {}}
    message = {"protocol": 1, "node": 2, "report": report}
    for _ in range(100):
        wait_until(lambda: network[3].request("POST", "peer/report", message).status == 200)
    wires.mend()
    wait_until(lambda: total(network)["spoilt_bit_errors"] == total(network)["bit_errors"] > 0,
               "the last report", 10)


def test_decode_takes_the_reports_that_follow_its_last_round(bed):
    network = bed(SMALL, {**STATIC, "air.faults": [
        {"node": 2, "at_s": 1, "kind": "stall", "duration_s": 1.5}]})
    rounds = round(0.6 / network[3].status()["resolved"]["round_s"])
    network[3].post("counters/reset", {"rounds": rounds})
    path = record(network, network[3], 3)
    daemon = network[3].counters()
    assert daemon["frozen"]
    assert daemon["total"]["spoilt_bit_errors"] == daemon["total"]["bit_errors"] > 0
    assert counts(decode(path, "--rounds", rounds)) == counts(daemon)
