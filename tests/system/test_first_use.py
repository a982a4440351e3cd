"""From a fresh install, through `cocast probe --write`, to a network that counts."""
import json
import re
import shutil
import subprocess

import pytest

from control import refusal
from harness import BUILD, ROOT, SANITIZED, Process

PAIR = {"network": {"scheme": "direct", "roles": {"1": "source", "2": "destination"}}}
CLEAR = {"channel.snr_db": 25, "channel.fading": "none"}


def radios(*drivers):
    return {"air.radios": {str(node): driver for node, driver in enumerate(drivers, 1)}}


def probed(cocast, network, node, *options):
    return json.loads(cocast("probe", network.air.device(node), "--write", "-", *options).stdout)


def antenna_warnings(node):
    return [warning for warning in node.status()["warnings"] if "antenna" in warning]


@pytest.mark.parametrize("drivers, frequency_hz", [(["hackrf", "bladerf"], 915e6),
                                                   (["plutosdr", "rtlsdr"], 915e6),
                                                   (["uhd", "lime"], 2.45e9)])
def test_the_probed_files_count_without_clipping(bed, cocast, drivers, frequency_hz):
    network = bed(PAIR, {**CLEAR, **radios(*drivers), "network.frequency_hz": frequency_hz},
                  start=False)
    network.start_air()
    for number, node in network.nodes.items():
        file = probed(cocast, network, number, "--frequency", frequency_hz)
        node.config.update(radio=file["radio"], limits=file["limits"])
        node.config["limits"].update(allow_transmit=True, bands_hz=[[902e6, 2.5e9]])
    network.start_nodes()
    network.put_network()
    network.run_till_counting()
    network.run_for(0.3)
    counters = network.destination.counters()
    assert counters["total"]["bits"] > 5000 and counters["total"]["bit_errors"] == 0
    assert counters["radio"]["clipped_samples"] == 0
    assert [node.status()["warnings"] for node in network.nodes.values()] == [[], []]


def test_a_plutos_probed_address_outlasts_a_replug_and_a_restart(bed, cocast):
    network = bed(PAIR, {**CLEAR, **radios("uhd", "plutosdr")}, start=False)
    network.start_air()
    pluto = network.destination
    pluto.config["radio"] = probed(cocast, network, 2)["radio"]
    assert pluto.config["radio"]["device"].endswith("uri=usb:")
    network.start_nodes()
    network.put_network()
    network.run_till_counting()
    network.air.fault(2, "unplug", duration_s=0.05)
    network.run_till(lambda: pluto.counters()["radio"]["device_faults"] == 1)
    network.run_till(lambda: pluto.status()["state"] == "running", limit_s=60)
    pluto.restart()
    network.run_till_counting()


def test_probe_refuses_a_frequency_or_a_channel_that_the_radio_lacks(bed, cocast):
    network = bed(PAIR, radios("uhd", "rtlsdr"), start=False)
    network.start_air()
    path = network.folder / "probed.json"
    probe = ["probe", network.air.device(2), "--write", path]
    assert "cannot tune to 2450 MHz" in cocast(*probe, "--frequency", "2.45 GHz", status=2).stderr
    assert "has no channel 1" in cocast(*probe, "--channel", 1, status=1).stderr
    assert not path.exists()


def test_a_port_for_another_frequency_is_warned_of_until_the_advice_is_taken(bed, cocast):
    network = bed(PAIR, radios("lime", "lime"),
                  config={"radio": {"rx_antenna": "LNAL", "tx_antenna": "BAND1"}}, start=False)
    for node in network.nodes.values():
        node.config["limits"].update(allow_transmit=node is network[1], bands_hz=[[902e6, 2.5e9]])
    network.start_air()
    network.start_nodes()
    network.put_network()
    assert antenna_warnings(network[1]) == []

    network[1].patch("network", {"frequency_hz": 2.45e9})
    doctor = cocast("ctl", "doctor", "--json", "--url", network[1].port, status=1)
    found = [(finding["node"], *re.match(r"(\w+): .* set (\w+)", finding["detail"]).groups())
             for finding in json.loads(doctor.stdout)["findings"]
             if finding["check"] == "antenna"]
    assert found == [("1", "rx_antenna", "LNAH"), ("1", "tx_antenna", "BAND2"),
                     ("2", "rx_antenna", "LNAH")]
    for node, key, port in found:
        network[int(node)].patch("radio", {key: port})
    assert antenna_warnings(network[1]) == antenna_warnings(network[2]) == []


@pytest.mark.parametrize("radio", [{"radio": {}}, {}])
def test_a_node_without_a_radio_serves_its_api_and_says_what_to_do(bed, cocast, radio):
    network = bed(PAIR, start=False)
    node = network[1]
    del node.config["radio"]
    node.config.update(radio)
    node.start()
    status = node.status()
    assert status["state"] == "fault" and "cocast probe --write" in status["reason"]
    assert node.get("radio")["device"] is None
    assert "names no radio" in refusal(node.request("PATCH", "radio", {"rx_gain_db": 1}), 503)

    network.start_air()
    node.config["radio"] = probed(cocast, network, 1)["radio"]
    node.restart()
    network[2].start()
    network.put_network()
    network.run_till_counting()
    assert node.get("radio")["tx_gain_db"] == node.config["radio"]["tx_gain_db"]


def run_offline(folder, radio, until):
    """Runs the shipped file's daemon where there is only loopback and no driver module, under
    strace. Gives its log and its system calls."""
    unshare = ["unshare", "--map-root-user", "--net"]
    if SANITIZED or not shutil.which("strace") or subprocess.run([*unshare, "true"]).returncode:
        pytest.skip("needs strace, a plain build, and a user who may make namespaces")
    config = json.loads((ROOT / "etc/cocastd.json").read_text())
    config.update(token_file="token", state_dir="state", radio={**config["radio"], **radio})
    (folder / "cocastd.json").write_text(json.dumps(config))
    (folder / "token").write_text("0123456789abcdef" * 4 + "\n")
    daemon = Process(folder / "log")
    daemon.spawn([*unshare, "sh", "-c", 'PATH=$PATH:/sbin ip link set lo up && exec "$@"', "sh",
                  "env", f"SOAPY_SDR_ROOT={folder}", "SOAPY_SDR_PLUGIN_PATH=",
                  "strace", "-DfqqYe", "trace=%network,%file", "-o", folder / "calls",
                  BUILD / "cocastd", "--config", folder / "cocastd.json"])
    try:
        daemon.wait_for(lambda: until in daemon.log() and "serves" in daemon.log(), until)
    finally:
        daemon.stop()
    return daemon.log(), (folder / "calls").read_text()


def test_a_fresh_install_loads_no_driver_and_sends_nothing(scratch):
    log, calls = run_offline(scratch(), {}, "names no radio")
    assert "radio.device: \"\"" not in log
    assert re.search(r"bind\(.*127\.0\.0\.1", calls)
    assert re.findall(r"SoapySDR/modules|/dev/bus/usb", calls) == []
    assert re.findall(r"(?:connect|send\w*)\(.*AF_INET.*", calls) == []


def test_an_empty_device_still_means_any_radio_and_is_warned_of(scratch):
    log, calls = run_offline(scratch(), {"device": ""}, "cannot open")
    assert "has no driver= key" in log
    assert "SoapySDR/modules" in calls
