"""`cocast probe` on the real driver modules."""
import json

import pytest


def written(node, *options):
    printed, _ = node.begin_probe("--write", "-", *options).communicate(timeout=60)
    return json.loads(printed)["radio"]


@pytest.mark.parametrize("radio", ["b200", "n210", "lime", "bladerf", "hackrf"])
def test_probe_neither_starts_nor_calibrates_a_transmitter(rig, radio):
    node = rig("direct", [radio, "rtlsdr"], start=False)[1]
    assert node.calls("open")
    assert node.calls("tx_start") + node.calls("tx_calibration") == []
    assert not any(node.calls("amplifier"))


def test_a_usrp_is_named_so_that_uhd_does_not_broadcast(rig):
    network = rig("direct", ["b200", "n210"], start=False)
    assert [node.config["radio"]["device"] for node in network.nodes.values()] == [
        f"driver=uhd, serial={network[1].serial}, type=b200",
        f"addr=192.168.10.2, driver=uhd, serial={network[2].serial}, type=usrp2"]


def test_a_lime_gets_the_ports_for_its_frequency_and_channel(rig):
    node = rig("direct", ["lime", "rtlsdr"], start=False)[1]
    radio = written(node, "--frequency", "2.45GHz", "--channel", "1")
    assert (radio["channel"], radio["rx_antenna"], radio["tx_antenna"]) == (1, "LNAH", "BAND2")
