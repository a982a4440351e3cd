"""`cocast selftest` on the real driver modules, each with a cable from its TX to its RX port."""
import json
import signal

import pytest

import harness


@pytest.mark.parametrize("model", ["b200", "n210", "lime", "bladerf"])
def test_it_passes_and_finds_the_impairments(rig, model):
    given = {"loopback_db": 20, "tx_mute_s": 300e-6, "tx_image_db": -32, "rx_image_db": -40,
             "lo_leakage_dbfs": -45}
    network = rig("direct", [model, "rtlsdr"], {"air.radios.1": given}, start=False)
    report = network[1].selftest("--max-symbol-rate", "1MHz")
    checks = report["checks"]
    assert {name for name in checks if checks[name]["verdict"] != "pass"} == {
        "cfo", "drift", "carrier_steps"}
    assert checks["burst_start"]["muted_s"] == pytest.approx(300e-6, rel=0.1)
    levels = {"tx_image": -32, "rx_image": -40, "lo_leakage": -45 - report["setup"]["tone_dbfs"]}
    assert {name: checks[name]["level_dbc"] for name in levels} == pytest.approx(levels, abs=1)
    assert checks["highest_rate"]["symbol_rate_hz"] >= 250e3
    assert not network.air.truth()["nodes"]["1"]["open"]


@pytest.mark.parametrize("model", ["b200", "lime", "bladerf"])
def test_ctrl_c_leaves_no_carrier(rig, model):
    network = rig("direct", [model, "rtlsdr"], {"air.radios.1.loopback_db": 20}, start=False)
    node = network[1]
    with node.begin_selftest() as process:
        harness.wait_until(lambda: network.air.truth()["nodes"]["1"]["bursts"] >= 12, "bursts")
        process.send_signal(signal.SIGINT)
        assert json.load(process.stdout)["result"] == "incomplete"
    calls = [line.split()[0] for line in (node.home / "calls").read_text().splitlines()]
    assert [call for call in calls if call in ("tx_start", "tx_stop")][-1] == "tx_stop"
    assert "close" in calls[calls.index("tx_start"):]
    # A Lime's TX chain stays powered.
    assert model != "lime" or node.calls("tx_gain")[-1] == min(node.calls("tx_gain"))
