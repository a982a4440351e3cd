"""What a user does with a network, on the real driver modules."""
import itertools
import json
import signal
import time

import pytest

import harness
from checks import MIX, NETWORKS, TIMED_MIX, check_count, check_snr

SCENARIOS = sorted(path.stem for path in (harness.ROOT / "etc/scenarios").glob("*.json"))

# How far a reader may fall behind the air.
AIR_QUEUE_S = 0.25

# Between them, every module as a source and as a destination.
MIXES = {"mix": ("dstnc", MIX), "timed": ("dstnc", ["n210", "bladerf", "lime"]),
         "to-bladerf": ("direct", ["hackrf", "bladerf"]),
         "to-hackrf": ("direct", ["lime", "hackrf"])}


@pytest.fixture(params=MIXES)
def network(request, rig):
    return rig(*MIXES[request.param])


def sources(network):
    return [node for node in network.nodes.values() if node is not network.destination]


def bursts(network):
    return {node: radio["bursts"] for node, radio in network.air.truth()["nodes"].items()}


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_every_scheme_counts(rig, scenario):
    nodes = len(json.loads(harness.cocast("scenarios", scenario).stdout)["network"]["roles"])
    radios = list(itertools.islice(itertools.cycle(TIMED_MIX), nodes))
    check_count(rig(scenario, radios, {"network.symbol_rate_hz": 250e3}), most_ber=1e-3)


def test_a_retune_moves_every_radio(network):
    network.destination.patch("network", {"frequency_hz": 866e6})
    network.wait_till_counting()
    check_snr(check_count(network), 25)
    for node in network.nodes.values():
        way = "rx" if node is network.destination else "tx"
        assert node.calls(f"{way}_frequency")[-1] == pytest.approx(866e6, abs=0.5e6)
        if node.model == "lime":
            assert node.calls(f"{way}_calibration")[-1] == pytest.approx(866e6, abs=0.5e6)


def test_the_symbol_rate_can_change(network):
    # From 1.332 to 2 MS/s, a B2xx has no master clock that suits both the old rate and the new.
    for rate_hz in (333e3, 500e3, 100e3):
        network.destination.patch("network", {"symbol_rate_hz": rate_hz})
        network.wait_till_counting()
        check_count(network)
        for node in network.nodes.values():
            assert node.get("radio")["sample_rate_hz"] == pytest.approx(node.calls("rate")[-1])
            assert node.calls("rate")[-1] >= 3.5 * rate_hz


def test_gains_reach_the_air(network):
    listener, expected_db = network.destination, {}
    for node in sources(network):
        # The probe gives an N210 its lowest gain.
        step_db = 6 if node.model == "n210" else -6
        node.patch("radio", {"tx_gain_db": node.config["radio"]["tx_gain_db"] + step_db})
        expected_db[f"{node.id}-{listener.id}"] = 25 + step_db
    before_db = listener.calls("rx_gain")[-1]
    listener.patch("radio", {"rx_gain_db": listener.config["radio"]["rx_gain_db"] + 4})
    network.wait_till_counting()
    assert check_count(network).snr_db == pytest.approx(expected_db, abs=2)
    assert listener.calls("rx_gain")[-1] > before_db


def test_a_stop_silences_every_radio_until_the_start(network):
    assert network.destination.post("stop")["complete"]
    network.wait_for(lambda: not any(radio["transmit_stream_open"] for radio in
                                     network.air.truth()["nodes"].values()), "the streams to close")
    before = bursts(network)
    time.sleep(1)
    assert bursts(network) == before
    network.destination.post("start")
    network.wait_till_counting()
    check_count(network)


def test_each_radio_is_taken_up_again_after_it_was_unplugged(network):
    for node in network.nodes.values():
        node.unplug()
        network.wait_for(lambda: node.status()["state"] == "fault", f"node {node.id}'s fault")
        time.sleep(1.5)
        assert node.status()["state"] == "fault"
        node.plug_in()
        network.wait_till_counting()
    check_snr(check_count(network), 25)


@pytest.mark.parametrize("stall_s", [0.06, 0.35], ids=["late", "overflow"])
def test_a_stalled_host_spoils_rounds_and_leaves_the_rest_sound(network, stall_s):
    def stall(node):
        time.sleep(0.5)
        node.signal(signal.SIGSTOP)
        time.sleep(stall_s)
        node.signal(signal.SIGCONT)

    for node in network.nodes.values():
        count = network.count_once(2.5, lambda: stall(node))
        story = f"after the {node.model} of node {node.id} stalled: {count}"
        has_timestamps = node.model not in ("hackrf", "rtlsdr")
        if has_timestamps and node in sources(network):
            assert count.spoilt > 0, story
        # Without timestamps, an overflow below the driver is silent. Only recovery is certain.
        if has_timestamps or stall_s < AIR_QUEUE_S:
            assert count.ber == 0, story
        network.wait_till_counting()
    check_count(network)


def test_a_daemon_ends_in_order_and_closes_its_radio(network):
    for node in network.nodes.values():
        assert node.stop() == 0, node.log()
        assert len(node.calls("close")) == len(node.calls("open"))


@pytest.mark.parametrize("radios", [["b210", "b210"], ["lime", "lime"], ["b210", "bladerf"]],
                         ids="-".join)
def test_channel_1_is_used_when_the_file_names_it(rig, radios):
    network = rig("direct", radios, start=False)
    for node in network.nodes.values():
        node.use_channel(1)
    network.destination.config["limits"]["allow_transmit"] = False
    network.start()
    check_snr(check_count(network), 25)


def test_a_bladerf_is_refused_as_a_source_on_channel_1(rig):
    """Its module streams channel 1 only beside channel 0, and libbladeRF then stamps wrongly."""
    network = rig("direct", ["bladerf", "b200"], start=False)
    network[1].use_channel(1)
    network.open_radios()
    answer = network.destination.request("PUT", "network", network.scenario["network"])
    assert answer.status == 502 and "channel" in answer.json["detail"], answer.text
    assert not network[1].calls("tx_start")


@pytest.mark.parametrize("radio", ["b210", "lime"])
def test_nothing_is_heard_on_a_channel_that_is_not_cabled(rig, radio):
    network = rig("direct", ["b200", radio], start=False)
    network.destination.env["STANDIN_CHANNEL"] = "1"
    network.open_radios()
    network.put_network()
    network.wait_for(lambda: bursts(network)["1"] > 2000, "the source to send")
    assert network.destination.status()["state"] == "searching"


@pytest.mark.parametrize("radio", ["b200", "n210", "lime", "bladerf", "hackrf"])
def test_a_node_that_may_not_transmit_leaves_its_transmitter_alone(rig, radio):
    network = rig("direct", ["b200", radio], start=False)
    listener = network.destination
    listener.config["limits"]["allow_transmit"] = False
    network.start()
    listener.patch("network", {"frequency_hz": 866e6, "symbol_rate_hz": 500e3})
    network.wait_till_counting()
    assert network[1].calls("tx_start") and network[1].tx_tunings_in_band()
    assert not listener.calls("tx_start") + listener.calls("tx_calibration")
    assert not listener.tx_tunings_in_band()


def test_an_rtlsdr_is_refused_a_symbol_rate_that_it_cannot_sample(rig):
    network = rig(*NETWORKS["mix"])
    answer = network[1].request("PATCH", "network", {"symbol_rate_hz": 1e6})
    assert answer.status == 502 and "node 4" in answer.json["detail"].lower(), answer.text
    check_count(network)


@pytest.mark.parametrize("model", ["b200", "n210"])
def test_a_usrp_moves_its_lo_off_a_wide_channel(rig, model):
    network = rig("dstfnc", [model] * 3, {"network.symbol_rate_hz": 400e3}, start=False)
    for node in network.nodes.values():
        node.config["radio"]["sample_rate_hz"] = 625e3
    network.start()
    check_count(network)
    radio = network[1].get("radio")
    for key in ("tx_lo_hz", "rx_lo_hz"):
        assert radio[key] == pytest.approx(915e6 - 0.85 * 400e3, abs=1)
