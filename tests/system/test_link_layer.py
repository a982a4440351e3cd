"""UDP with ARQ, without HTTP, and beside the error counts."""
import math
import random

import pytest

from control import SMALL
from harness import free_port, merged, wait_until
from test_traffic import address, datagrams, drain, received, send, sinks, traffic, wait_for_count
from wires import Wires

__all__ = ["sinks"]

ONE_WAY = merged(SMALL, {"network": {"packet_symbols": 256}})
TWO_WAY = merged(ONE_WAY, {"network": {"downlink_symbols": 128}})
CLEAN = {"channel.snr_db": 30, "channel.fading": "none"}
BOTH = pytest.mark.parametrize("scenario", [ONE_WAY, TWO_WAY], ids=["one-way", "two-way"])


@pytest.fixture
def carrier(bed, sinks):
    """A network that counts. Node k takes datagrams at its `inlet`, and they leave by `sink`."""
    made = []

    def make(scenario, sets, wired=False, **options):
        network = bed(scenario, sets, start=False, **options)
        network.sink = sinks()
        if wired:
            made.append(Wires(network))
            network.wires = made[-1]
        for node in network.nodes.values():
            node.inlet = free_port()
            node.config["traffic"] = {"listen": f"127.0.0.1:{node.inlet}",
                                      "deliver_to": address(network.sink)}
        network.start_air()
        network.start_nodes()
        network.put_network()
        network.run_till_counting()
        return network
    yield make
    for wires in made:
        wires.close()


def offer(source, sent):
    taken = traffic(source)["datagrams_taken"]
    send(source.inlet, sent)
    wait_for_count(source, "datagrams_taken", taken + len(sent))


def run_till_delivered(network, count, limit_s=10):
    network.run_till(lambda: traffic(network.destination)["datagrams_delivered"] >= count, limit_s,
                     step_s=0.25)


def test_in_deep_fades_every_datagram_arrives_in_order_and_once(carrier):
    network = carrier(TWO_WAY, {"channel.snr_db": 10})
    sent = datagrams(20, 200)
    offer(network[1], sent)
    run_till_delivered(network, len(sent))
    network.run_for(0.5)
    assert received(network.sink, len(sent)) == sent
    assert traffic(network[3])["datagrams_delivered"] == len(sent)
    counts = traffic(network[1])
    idle = network[3].counters()["sources"]["2"]
    assert counts["segments_retried"] / counts["segments_sent"] == pytest.approx(
        idle["packet_errors"] / idle["packets"], abs=0.12)
    assert f'cocast_traffic_segments_retried_total{{node="1"}} {counts["segments_retried"]}\n' in (
        network[1].get("/metrics"))


def test_a_stop_loses_no_datagram_and_the_link_outlives_a_restart(carrier):
    network = carrier(TWO_WAY, CLEAN)
    sent = datagrams(4, 500)
    offer(network[1], sent)
    run_till_delivered(network, 1)
    network[1].post("stop")
    network.run_for(0.2)
    network[1].post("start")
    run_till_delivered(network, len(sent))
    assert received(network.sink, len(sent)) == sent

    network[3].restart()
    network.run_till_counting()
    offer(network[1], sent)
    drain(network, network[1])
    run_till_delivered(network, len(sent) - 1)
    assert received(network.sink, len(sent) - 1) == sent[1:]


@BOTH
def test_traffic_goes_on_with_every_http_link_cut_and_is_not_counted_as_errors(carrier, scenario):
    network = carrier(scenario, CLEAN, wired=True)
    network.wires.cut(lambda message: True)
    for part in range(3):
        sent = datagrams(2, 300, seed=part)
        offer(network[1], sent)
        run_till_delivered(network, 2 * part + 2)
        assert received(network.sink, 2) == sent
        network.run_for(0.3)
    for node in (network[2], network[3]):
        counters = node.counters()
        assert counters["total"]["bit_errors"] == 0
        assert 20 < counters["sources"]["1"]["packets"] < counters["rounds"] - 6 * 300 / 32


def test_a_datagram_that_comes_as_another_leaves_is_not_counted_as_errors(carrier):
    network = carrier(ONE_WAY, {**CLEAN, "network.packet_symbols": 128}, wired=True)
    network.wires.cut(lambda message: True)
    for step in range(20):
        offer(network[1], datagrams(1, 20))
        network.run_for(0.01 + 0.006 * step)
        offer(network[1], datagrams(1, 20))
        network.run_for(0.16)
    run_till_delivered(network, 40)
    assert network[3].counters()["total"]["bit_errors"] == 0


@BOTH
def test_a_saturated_source_shows_no_ber(carrier, scenario):
    network = carrier(scenario, {"channel.snr_db": 8})
    offer(network[1], datagrams(10, 1000))
    network.run_for(0.5)
    network[3].post("counters/reset")
    network.run_for(2)
    counters = network[3].counters()
    assert counters["sources"]["1"]["packets"] == 0 and counters["sources"]["1"]["ber"] is None
    assert counters["sources"]["2"]["packets"] == counters["rounds"] > 50
    assert counters["sources"]["2"]["ber"] > 0


def test_the_packets_of_a_source_that_dies_are_counted_as_missed(carrier):
    network = carrier(TWO_WAY, CLEAN)
    network[2].kill()
    network.run_for(0.2)
    network[3].post("counters/reset")
    network.run_for(2)
    counters = network[3].counters()
    assert counters["sources"]["2"]["packet_errors"] == counters["rounds"] > 30


@pytest.mark.long
@pytest.mark.parametrize("old", [{1}, {3}], ids=["source", "destination"])
def test_datagrams_cross_between_this_release_and_the_last(carrier, old):
    network = carrier(ONE_WAY, CLEAN, released=old)
    for part in range(3):
        sent = datagrams(3, 700, seed=part)
        offer(network[1], sent)
        run_till_delivered(network, 3 * part + 3)
        assert received(network.sink, 3) == sent
        network.run_for(0.3)
    for node in (network[2], network[3]):
        assert node.counters()["total"]["bit_errors"] == 0
        assert not any(node.counters()["rounds_spoilt"].values())


@pytest.mark.long
@pytest.mark.statistical
def test_a_thousand_video_sized_datagrams_cross_the_demo(carrier):
    network = carrier("dstnc", {"network.downlink_symbols": 64})
    sent, arrived, interval_s = datagrams(1000, 1316), [], 1316 * 8 / 10e3

    def collect():
        count = traffic(network.destination)["datagrams_delivered"]
        arrived.extend(received(network.sink, count - len(arrived)))
        return len(arrived) >= len(sent)
    for datagram in sent:
        offer(network[1], [datagram])
        network.run_for(interval_s)
        collect()
    print(f"{len(arrived)} had arrived when the last was offered")
    network.run_till(collect, limit_s=300, step_s=2)
    network.run_for(2)
    collect()
    print(traffic(network[1]), traffic(network.destination))
    assert arrived == sent


def ber_on_500_error_rounds(network, step):
    network.destination.post("counters/reset")
    while (errors := network.destination.counters()["sources"]["1"])["error_rounds"] < 500:
        step()
    # The API's interval is of 95%.
    half_width = math.log(errors["ber_high"] / errors["ber_low"]) / 2 * 2.576 / 1.96
    return errors["ber"], half_width, errors["packets"] / network.destination.counters()["rounds"]


@pytest.mark.long
@pytest.mark.statistical
@pytest.mark.parametrize("snr_db", [10, 20])
@pytest.mark.parametrize("downlink_symbols", [0, 64])
def test_the_ber_at_half_load_is_the_ber_without_traffic(carrier, snr_db, downlink_symbols):
    network = carrier("dstnc", {"channel.snr_db": snr_db,
                                "network.downlink_symbols": downlink_symbols}, wired=True)
    network.wires.cut(lambda message: True)  # so that only the air tells data from test packets
    alone, alone_width, _ = ber_on_500_error_rounds(network, lambda: network.run_for(2))

    offer(network[1], datagrams(30, 200))
    began_s = network.run_for(0)["time_s"]
    network.run_till(lambda: not traffic(network[1])["queued_bytes"], limit_s=60)
    datagram_s = (network.run_for(0)["time_s"] - began_s) / 30
    draw = random.Random(snr_db)

    def half_load():
        offer(network[1], [draw.randbytes(200)])
        network.run_for(draw.expovariate(0.5 / datagram_s))
    beside, beside_width, share = ber_on_500_error_rounds(network, half_load)
    print(f"BER {alone:.3g} alone and {beside:.3g} at half load, in {share:.0%} of the rounds; "
          f"99% of ratios are within {math.exp(math.hypot(alone_width, beside_width)):.2f}")
    assert 0.3 < share < 0.6
    assert abs(math.log(beside / alone)) < math.hypot(alone_width, beside_width)
    wait_until(lambda: traffic(network.destination)["datagrams_delivered"], "a datagram")
