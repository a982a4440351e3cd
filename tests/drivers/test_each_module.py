"""A short case of each real driver module. CI runs this file."""
import pytest

from checks import NETWORKS, check_count, check_snr


@pytest.mark.parametrize("name", NETWORKS)
def test_the_probed_file_counts_without_error(rig, name):
    network = rig(*NETWORKS[name])
    check_snr(check_count(network), 25)
    for node in network.nodes.values():
        assert node.serial in node.config["radio"]["device"]
        assert not any(node.calls("amplifier") + node.calls("bias_tee"))


def test_a_lime_that_may_not_transmit_is_never_prepared_to(rig):
    network = rig("direct", ["lime", "lime"], start=False)
    network.destination.config["limits"]["allow_transmit"] = False
    network.start()
    assert network[1].calls("tx_calibration") and network[1].tx_tunings_in_band()
    assert network.destination.calls("rx_calibration")
    assert not network.destination.calls("tx_calibration") + network.destination.calls("tx_start")
    assert not network.destination.tx_tunings_in_band()


def test_the_self_test_passes(rig):
    network = rig("direct", ["bladerf", "rtlsdr"], {"air.radios.1.loopback_db": 20}, start=False)
    report = network[1].selftest("--max-symbol-rate", "250kHz")
    assert report["checks"]["modem"]["verdict"] == "pass"
