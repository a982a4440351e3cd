"""For take_samples.py: what is stored by networks that 0.1.0 cannot run, and by the self-test."""
import contextlib
import json
import os
import shutil
from pathlib import Path

import harness
import promises
from harness import cocast, wait_until
from plugins import NETWORK as XOR
from promises import write

SCENARIO = {
    "network": {"scheme": "selection", "roles": {"1": "source", "2": "relay", "3": "destination"},
                "symbol_rate_hz": 25e3, "packet_symbols": 32, "downlink_symbols": 64,
                "symbols_per_pilot": 8, "lead_in_s": 2e-4},
    "channel": {"snr_db": 20, "inter_node_gain_db": 0, "fading": "none"}}
CONFIG = {"format": 1, "radio": {"channel": 0}, "limits": {"max_duty_cycle": 0.9},
          "traffic": {"deliver_to": "127.0.0.1:9000"}}
# The emulator needs no plug-in.
PLUGIN_SCENARIO = {"network": {**XOR, "scheme": "dcfc", "symbol_rate_hz": 25e3}}
SELFTEST_SCENARIO = {"network": {"scheme": "direct", "roles": {"1": "source", "2": "destination"}},
                     "air": {"radios": {"1": {"loopback_db": 20}}}}


@contextlib.contextmanager
def bed_in(name, scenario, config):
    """In a new working folder, with relative paths, since the stored state names the device."""
    Path(name).mkdir()
    os.chdir(name)
    network = harness.Bed(".", scenario, None, ["--lockstep", "--until", 0], config)
    try:
        network.start_air()
        yield network
    finally:
        for process in network.processes():
            process.kill()
        os.chdir("..")


def gains(network):
    return {str(node.id): {key: node.get("radio")[key] for key in ("rx_gain_db", "tx_gain_db")}
            for node in network.nodes.values()}


def take_two_way(network, out):
    """Leaves an autogain to undo, a packet log, and a cancelled campaign's gain to put back."""
    network.start_nodes()
    answers = {"network": network.put_network(), "gains_before": gains(network)}
    network.run_till_counting(limit_s=30)
    network[1].post("autogain", {"target_snr_db": 22})
    network.run_till(lambda: network[1].get("autogain")["state"] == "done", limit_s=70, step_s=1)
    answers["gains"] = gains(network)
    assert answers["gains"] != answers["gains_before"]

    log = network[3].post("packet-logs", {"rounds": 12, "description": "A note."})["id"]
    network.run_till(lambda: network[3].get(f"packet-logs/{log}")["state"] == "done", limit_s=60)
    answers["packet_logs"] = network[3].get("packet-logs")
    write(out / "metrics.txt", promises.metrics(network))

    network[3].post("campaigns", {"series": [{"name": "selection"}], "error_rounds": 10**8,
                                  "axis": {"setting": "tx_attenuation_db", "values": [3]}})
    network.run_till(lambda: (network[3].get("campaigns/1")["progress"] or {}).get("activity")
                     == "counting", limit_s=60)
    network[2].kill()
    assert not network[3].post("campaigns/1/cancel")["restored"]
    wait_until(Path("state3/campaigns/pending.json").exists, "what is left to put back")
    write(out / "answers.json", answers)
    for node in network.nodes.values():
        node.stop()
        shutil.copy(node.config_path, out)
        shutil.copytree(f"state{node.id}", out / f"state{node.id}")


def take_plugin_state(network, out):
    plugin = promises.build_plugin(out / "include/xor.c", Path.cwd())
    for node in network.nodes.values():
        node.config["plugins"] = [plugin.name]
    network.start_nodes()
    network[4].put("network", {**PLUGIN_SCENARIO["network"], **XOR})
    shutil.copy("state4/network.json", out / "plugin-network.json")
    write(out / "node-ip.json", {**network[4].config, "format": 1, "ip": {
        "interface": "cocast0", "subnet": ["10.77.0.0/24", "fd77::/64"], "namespace": "radio-4"}})


def run_selftest(network):
    network.air.run_freely()
    network[1].write_config()
    return json.loads(cocast("selftest", "--config", network[1].config_path, "--attenuation=40",
                             "--symbol-rate=50e3", "--max-symbol-rate=50e3", "--report=-").stdout)


def take(out):
    (out / "two-way").mkdir()
    with bed_in("two-way", SCENARIO, CONFIG) as network:
        take_two_way(network, out / "two-way")
    with bed_in("plugin", PLUGIN_SCENARIO, None) as network:
        take_plugin_state(network, out)
    with bed_in("selftest", SELFTEST_SCENARIO, None) as network:
        write(out / "selftest.json", run_selftest(network))
