"""`cocast lab`: what it starts, what it prints, and that nothing outlives it."""
import json
import os
import re
import signal
import socket
from pathlib import Path

import pytest

from harness import COCAST, Process, cocast, free_port, is_alive, wait_until

QUICK = ["--lockstep", "--port", 0]


def test_each_node_is_a_daemon_at_the_port_plus_its_id(lab):
    network = lab("dstnc", {"network.roles.9": "idle"})
    assert sorted(network.nodes) == [1, 2, 3, 4, 9]
    assert len({node.port - node.id for node in network.nodes.values()}) == 1
    for node in network.nodes.values():
        assert Path(f"/proc/{node.pid}/exe").resolve().name == "cocastd"
        assert (node.status()["node"], node.status()["generation"]) == (node.id, 1)
    assert network.url == network[4].url + "/"
    assert "<html" in network[4].get("/")


def test_rounds_counts_exactly_that_many_and_a_seed_repeats(count):
    first, again, other = (count("dstnc", 300, {"channel.snr_db": 10}, seed) for seed in (7, 7, 8))
    assert (first["stage"], first["rounds"]) == ("destination", 300)
    assert first["total"]["bits"] == 300 * 3 * 128
    assert first == again
    assert first["total"]["bit_errors"] != other["total"]["bit_errors"]


def test_a_frequency_outside_the_ism_bands_is_allowed_if_it_is_the_scenarios(lab):
    network = lab("direct", {"network.frequency_hz": 1.296e9})
    network.run_till_counting()
    assert network[1].request("PATCH", "network", {"frequency_hz": 1.575e9}).status == 422
    assert network[1].patch("network", {"frequency_hz": 2.44e9})["frequency_hz"] == 2.44e9


def test_no_lock_exits_1_with_each_nodes_reason():
    done = cocast("lab", "direct", *QUICK, "--rounds", 10, "--set", "channel.snr_db=-60", status=1)
    assert done.stdout == ""
    assert "no lock in 5 s" in done.stderr and "node 4: searching: " in done.stderr


@pytest.mark.parametrize("node", [1, 4], ids=["a peer", "the node that is asked"])
def test_a_frequency_that_a_radio_lacks_is_bad_input(node):
    done = cocast("lab", "direct", *QUICK, "--set", "network.frequency_hz=5.8e9",
                  "--set", f"air.radios.{node}=lime", status=2)
    assert "network.frequency_hz: " in done.stderr and f"node {node}'s radio" in done.stderr


@pytest.mark.parametrize("scenario, setting, words", [
    ("dstnc", "network.options.side_information=false", "diversity falls to 1"),
    ("dqsfc", "network.symbol_rate_hz=50e3", "250 Hz apart are too close")])
def test_a_warning_of_the_scheme_or_the_modem_is_shown_once(scenario, setting, words):
    done = cocast("lab", scenario, *QUICK, "--rounds", 1, "--set", setting)
    assert done.stderr.count(words) == 1


def test_a_port_in_use_is_named_and_nothing_starts():
    port = free_port()
    with socket.create_server(("127.0.0.1", port)):
        done = cocast("lab", "direct", "--port", port - 1, status=1)
    assert f"port {port}" in done.stderr and "--port" in done.stderr


def test_a_folder_that_holds_files_is_left_alone(scratch):
    folder = scratch()
    (folder / "scenario.json").write_text("mine")
    assert "empty" in cocast("lab", "direct", *QUICK, "--dir", folder, status=2).stderr
    assert (folder / "scenario.json").read_text() == "mine"


@pytest.mark.parametrize("number, status", [(signal.SIGINT, 0), (signal.SIGTERM, 0),
                                            (signal.SIGKILL, -signal.SIGKILL)])
def test_no_process_or_file_outlives_the_lab(tmp_path, number, status):
    process = Process(tmp_path / "lab.log")
    process.spawn([COCAST, "lab", "direct", *QUICK, "--until", 0])
    try:
        process.wait_for(lambda: "Dashboard" in process.log(), "the address")
        folder = Path(re.search(r"Files and logs: (.*)", process.log())[1])
        children = [int(path.read_text()) for path in folder.glob("*.pid")]
        assert len(children) == 5 and all(map(is_alive, children))
    finally:
        assert process.stop(number) == status
    wait_until(lambda: not any(map(is_alive, children)) and not folder.exists(), "the clean-up")


def test_the_lab_goes_on_without_a_node_but_not_without_the_air(lab):
    network = lab("dstnc")
    network[2].kill()
    network.lab.wait_for(lambda: "node 2 was ended by signal 9" in network.lab.log(), "the notice")
    network.air.kill()
    assert network.lab.popen.wait() == 1
    assert "the emulator was ended" in network.lab.log()
    assert not any(node.alive for node in network.nodes.values())


def test_a_proxy_and_a_long_temporary_folder_make_no_difference(tmp_path):
    folder = tmp_path / ("long, " * 20)
    folder.mkdir()
    env = {**os.environ, "TMPDIR": str(folder), "http_proxy": f"http://127.0.0.1:{free_port()}"}
    done = cocast("lab", "direct", *QUICK, "--rounds", 5, env=env)
    assert json.loads(done.stdout)["rounds"] == 5
