"""Users' own schemes in the daemons. The air is started without them."""
import csv
import io
import json
import os
import shutil
import socket
import subprocess
import sys
from pathlib import Path

import pytest

import harness
import live
from plugins import (DECIDES, NETWORK, RELAYS, SENDS, XOR_PY, build_c, line_of, rows_of, sweep,
                     write_python)


@pytest.fixture
def nodes(bed):
    """Four daemons that run dstnc. `plugins` is a file for all, or has one for some nodes."""
    def start(plugins, sets=None, lockstep=True, config=None):
        network = bed("dstnc", sets, lockstep, config=config, start=False)
        for id, node in network.nodes.items():
            plugin = plugins.get(id) if isinstance(plugins, dict) else plugins
            node.config["plugins"] = [str(plugin)] if plugin else []
        network.start_air()
        network.start_nodes()
        network.put_network()
        return network
    return start


def run_lab(plugin, rounds, *options, status=0):
    return harness.cocast("lab", "xor", "--plugin", plugin, "--lockstep", "--port", 0, "--rounds",
                          rounds, *options, status=status, timeout=3600)


def workers_of(node):
    tasks = Path(f"/proc/{node.popen.pid}/task")
    return [int(pid) for path in tasks.glob("*/children") for pid in path.read_text().split()]


def test_a_lockstep_run_does_not_depend_on_how_slow_the_worker_is(scratch, tmp_path):
    # Both runs need one file, since its hash is in the beacons, which steer the trackers.
    seconds = tmp_path / "seconds"
    pause = ("        if round.number % 40 == 0:\n"
             f"            __import__('time').sleep(float(open({str(seconds)!r}).read()))\n")
    plugin = write_python(scratch(), {RELAYS: pause + RELAYS, DECIDES: pause + DECIDES})
    runs = []
    # Longer than the budget, now and then, in a burst and in a decision.
    for pause_s in "0.05", "0":
        seconds.write_text(pause_s)
        runs.append(json.loads(run_lab(plugin, 150, "--set=channel.snr_db=8").stdout))
    slow, quick = runs
    assert slow["total"]["packets"] == 300 and slow["total"]["spoilt_bits"] == 0
    assert slow["sources"] == quick["sources"] and slow["links"] == quick["links"]
    assert 0.005 < slow["total"]["ber"] < 0.04


def test_a_node_with_no_plugin_or_another_is_named_and_nothing_changes(nodes, scratch):
    usual = build_c(scratch())
    other = build_c(scratch(), {"+ relayed[a ^ b]": "+ relayed[a ^ b] / 2"})
    network = nodes({1: usual, 2: other, 4: usual})
    answer = network[4].request("PUT", "network", NETWORK)
    assert answer.status == 502
    assert "differs from node 4's" in answer.json["nodes"]["2"]["detail"]
    assert "`plugins` in the daemon's file" in answer.json["nodes"]["3"]["detail"]
    assert answer.json["detail"].startswith("nodes 2 and 3 did not accept")
    assert {node.status()["generation"] for node in network.nodes.values()} == {1}

    for document in {**NETWORK, "plugins": [str(usual)]}, {**NETWORK, "scheme": str(usual)}:
        assert network[3].request("PUT", "network", document).status == 422
    assert workers_of(network[3]) == []


@pytest.mark.long
def test_a_node_that_comes_back_with_other_code_is_silent_until_all_agree(nodes, scratch):
    path = build_c(scratch())
    network = nodes(path)
    network[4].put("network", NETWORK)
    agreed = network[4].status()["resolved"]["plugin_hash"]
    assert agreed == rows_of(sweep(path, "--max-bits", 1))[0]["plugin_hash"]
    build_c(path.parent, {"+ relayed[a ^ b]": "+ relayed[a ^ b] / 2"})
    network[3].restart()
    network.run_till(lambda: network[3].status()["state"] == "fault")
    assert f"was agreed with {agreed}" in network[3].status()["reason"]
    assert network[3].counters()["radio"]["bursts_sent"] == 0

    for id in 1, 2, 4:
        network[id].stop()
        live.start(network, id)
    network[4].put("network", NETWORK)
    network.run_till_counting()
    assert network[3].status()["state"] == "running"


def test_a_failure_silences_the_node_with_the_users_line_until_a_stop_and_a_start(nodes, scratch):
    trigger = scratch() / "trigger"
    path = write_python(scratch(), {SENDS: (
        f"        if __import__('os').path.exists('{trigger}'):\n"
        "            return np.full(128, 10.0)  # here\n" + SENDS)})
    network = nodes(path, {"channel.snr_db": 30})
    network[4].put("network", {**NETWORK, "options": {"check_crc": False}})
    described = network[4].get("schemes")["schemes"][-1]
    assert (described["name"], described["options"][0]["key"]) == ("xor", "check_crc")
    network.run_till_counting()

    for worker in workers_of(network[3]):
        held = {os.readlink(each) for each in Path(f"/proc/{worker}/fd").iterdir()
                if int(each.name) > 2}
        assert sorted(name.split(":")[0] for name in held) == ["/memfd", "pipe", "socket"]
        assert b"COCAST" not in Path(f"/proc/{worker}/environ").read_bytes()
        assert "Soapy" not in Path(f"/proc/{worker}/maps").read_text()

    trigger.touch()
    network.run_till(lambda: network[3].status()["state"] == "fault")
    assert f"xor.py:{line_of(path, '# here')}: transmit returned |x| = 10" in \
        network[3].status()["reason"]
    before = network.run_for(0.1)["nodes"]["3"]
    after = network.run_for(0.2)["nodes"]["3"]
    assert after["bursts"] == before["bursts"] > 0
    assert network[4].counters()["total"]["bit_errors"] < 50

    trigger.unlink()
    network[4].post("stop")
    network[4].post("start")
    network.run_till(lambda: network[3].status()["state"] == "running")


@pytest.mark.long
def test_the_replays_worker_serves_nobody_else_and_ends_when_idle(nodes, scratch):
    network = nodes(write_python(scratch(), {}), {"channel.snr_db": 8})
    network[4].put("network", NETWORK)

    def calls_by_worker(niced):
        """Each call wakes its worker."""
        usual = os.getpriority(os.PRIO_PROCESS, 0)
        return {pid: int(Path(f"/proc/{pid}/schedstat").read_text().split()[2])
                for pid in workers_of(network[4])
                if (os.getpriority(os.PRIO_PROCESS, pid) > usual) == niced}

    network.run_till(lambda: network[4].status() and calls_by_worker(niced=True))
    network[4].patch("channel", {"snr_db": 40, "fading": "none"})
    network.run_for(0.5)
    network[4].status()
    network[4].patch("network", {"packet_symbols": 64})
    network.run_till_counting()
    before = sum(calls_by_worker(niced=False).values())
    network.run_for(1)
    assert sum(calls_by_worker(niced=False).values()) - before > 100

    harness.wait_until(lambda: len(workers_of(network[4])) <= 2)
    assert calls_by_worker(niced=True) == {} and len(workers_of(network[4])) == 2
    bits = network[4].counters()["total"]["bits"]
    network.run_for(0.2)
    assert network[4].counters()["total"]["bits"] > bits


def test_a_stop_does_not_wait_for_a_worker_that_hangs(nodes, scratch):
    note = scratch() / "hanging"
    path = write_python(scratch(), {
        "    title =": "    timeout_s = 3600\n    title =",
        RELAYS: f"        open('{note}', 'w'), __import__('time').sleep(3600)\n"})
    network = nodes(path)
    network[4].put("network", NETWORK)
    network.air.run_freely()
    harness.wait_until(note.exists)
    network[3].post("stop")
    assert network[3].status()["state"] == "stopped"
    workers = workers_of(network[3])
    assert network[3].stop() == 0
    assert workers and not any(map(harness.is_alive, workers))


def test_a_lab_that_counts_rounds_fails_with_its_plugin(scratch):
    path = write_python(scratch(), {RELAYS: "        assert round.number < 150  # here\n" + RELAYS})
    done = run_lab(path, 300, status=1)
    assert f"node 3 is in fault: network.scheme: xor.py:{line_of(path, '# here')}: " in done.stderr
    assert done.stdout == ""


@pytest.mark.parametrize("mode, of_folder", [(0o666, False), (0o664, False), (0o777, True)])
def test_the_daemon_refuses_a_plugin_that_others_may_change(scratch, mode, of_folder):
    folder, elsewhere = scratch(), scratch()
    path = write_python(folder, {"import numpy": f"open('{folder}/ran', 'w')\nimport numpy"})
    (folder if of_folder else path).chmod(mode)
    (elsewhere / "link.py").symlink_to(path)
    (elsewhere / "node.json").write_text(json.dumps({"node": 1, "plugins": ["link.py"]}))
    done = subprocess.run([harness.COCASTD, "--check", "--config", elsewhere / "node.json"],
                          capture_output=True, text=True)
    assert done.returncode == 2 and "plugins[0]" in done.stderr
    assert f"may write to {folder if of_folder else path}," in done.stderr
    assert not (folder / "ran").exists()


def test_results_keep_their_plugins_hash_and_outlast_the_plugin(nodes, scratch, cocast):
    path = build_c(scratch())
    network = nodes(path, {"channel.snr_db": 8})
    scenario = scratch() / "xor.json"
    scenario.write_text(
        cocast("scenarios", "xor", "--plugin", path, "--set=channel.snr_db=8").stdout)
    cocast("ctl", "--url", network[1].url, "apply", scenario)
    agreed = network[4].status()["resolved"]["plugin_hash"]
    network.run_till_counting()
    assert network[4].get("baseline")["ber"] > 0

    name = network[4].post("recordings", {"duration_s": 1})["id"]
    network.run_for(1.1)
    harness.wait_until(lambda: network[4].get(f"recordings/{name}")["state"] == "done")
    meta = network.folder / f"state4/recordings/{name}.sigmf-meta"
    assert "needs --plugin" in cocast("decode", meta, status=2).stderr
    decoded = json.loads(cocast("decode", meta, "--plugin", path).stdout)
    assert decoded["plugin_hash"] == agreed and 0.005 < decoded["total"]["ber"] < 0.05

    network.air.run_freely()
    number = network[4].post("campaigns", {
        "axis": {"setting": "channel.snr_db", "values": [6]}, "error_rounds": 30,
        "series": [{"name": "xor", "network": {}}]})["id"]
    harness.wait_until(lambda: network[4].get(f"campaigns/{number}")["state"] == "done")
    network[4].config["plugins"] = []
    network[4].restart()
    row, = csv.DictReader(io.StringIO(network[4].get(f"campaigns/{number}/csv")))
    assert (row["scheme"], row["plugin_hash"]) == ("xor", agreed)
    assert float(row["bits_per_channel_use"]) == pytest.approx(2 / 3)
    assert 0.02 < float(row["predicted_ber"]) < 0.05


@pytest.mark.parametrize("downlink_symbols", [0, pytest.param(512, marks=pytest.mark.long)])
def test_datagrams_cross_a_plugins_network(bed, scratch, downlink_symbols):
    sent = [bytes([number]) * 40 for number in range(1, 9)]
    with socket.socket(type=socket.SOCK_DGRAM) as sink:
        sink.bind(("127.0.0.1", 0))
        sink.settimeout(30)
        network = bed("dstnc", {"channel.snr_db": 25, "channel.fading": "none"}, start=False,
                      config={"plugins": [str(build_c(scratch()))]})
        inlet = ("127.0.0.1", harness.free_port())
        network[2].config["traffic"] = {"listen": "%s:%d" % inlet}
        network[4].config["traffic"] = {"deliver_to": "%s:%d" % sink.getsockname()}
        network.start_air()
        network.start_nodes()
        network[4].put("network", {**NETWORK, "downlink_symbols": downlink_symbols})
        network.run_till_counting()
        for datagram in sent:
            sink.sendto(datagram, inlet)
        harness.wait_until(lambda: network[2].counters()["traffic"]["queued_bytes"] >= 320)
        network.run_for(1.5)
        assert [sink.recv(99) for _ in sent] == sent
    assert network[4].counters()["total"]["bit_errors"] == 0


@pytest.mark.long
@pytest.mark.parametrize("kind", ["hops", "shared", "ofdm"])
def test_other_kinds_of_plan_run_live_as_in_the_sweep(cocast, kind):
    path = Path(__file__).with_name("chain_scheme.py")
    sets = harness.set_options({"network.options.kind": kind, "channel.snr_db": 8,
                                "channel.fading": "none", "channel.inter_node_gain_db": 0})
    swept, = rows_of(sweep(path, *sets, "--max-bits", 1e5, "--error-rounds", 1e6, name="chain"))
    counters = json.loads(cocast("lab", "chain", "--plugin", path, *sets, "--lockstep", "--port", 0,
                                 "--rounds", 400).stdout)
    assert counters["total"]["ber"] == pytest.approx(float(swept["ber"]), rel=0.15)


@pytest.mark.long
@pytest.mark.statistical
@pytest.mark.parametrize("language", ["python", "c"])
def test_xor_runs_live_within_half_a_db_of_its_sweep(scratch, language):
    in_c = build_c(scratch())
    curve = live.points_of(sweep(in_c, "--snr", "8,10,11", "--error-rounds", 20000).stdout)
    done = run_lab(XOR_PY if language == "python" else in_c, 12000, "--set=channel.snr_db=10")
    assert abs(live.loss_db(curve, 10, json.loads(done.stdout))) < 0.5


@pytest.mark.long
def test_on_the_wall_clock_a_late_burst_spoils_its_round_and_a_late_decision_counts(nodes, scratch):
    pause = "        __import__('time').sleep({} * (round.number % 200 == 0))\n"
    path = write_python(scratch(), {RELAYS: pause.format(0.06) + RELAYS,
                                    DECIDES: pause.format(0.25) + DECIDES})
    network = nodes(path, {"channel.snr_db": 40, "channel.fading": "none"}, lockstep=False)
    network[4].put("network", NETWORK)
    harness.wait_until(lambda: network[4].counters()["rounds"] > 1000, timeout_s=120)
    counters = network[4].counters()
    assert counters["total"]["packets"] == 2 * counters["rounds"]
    assert counters["total"]["ber_excluding_faults"] == 0
    late = network[3].counters()["radio"]["late_bursts"]
    assert counters["rounds_spoilt"]["late_burst"] >= late / 2 > 0
    assert "network.worker_budget_s" in " ".join(network[3].status()["warnings"])


@pytest.mark.long
def test_on_the_wall_clock_decisions_that_cannot_keep_up_are_a_fault(nodes, scratch):
    path = write_python(scratch(), {DECIDES: "        __import__('time').sleep(0.05)\n" + DECIDES})
    network = nodes(path, lockstep=False)
    network[4].put("network", NETWORK)
    harness.wait_until(lambda: network[4].status()["state"] == "fault")
    assert "decide has fallen 3.0 s behind" in network[4].status()["reason"]


@pytest.mark.long
@pytest.mark.skipif(os.geteuid() != 0 or not shutil.which("systemd-analyze"),
                    reason="needs root, and systemd's lists of system calls")
@pytest.mark.parametrize("language", ["python", "c"])
def test_a_plugin_runs_under_the_restrictions_of_the_unit(bed, language):
    network = bed("dstnc", {"channel.snr_db": 30}, start=False)
    network.folder.chmod(0o755)
    plugin = (write_python if language == "python" else build_c)(network.folder)
    network.start_air()
    (network.folder / "air.sock").chmod(0o666)
    for node in network.nodes.values():
        node.config["plugins"] = [plugin.name]
        node.write_config()
        os.mkdir(node.config["state_dir"])
        shutil.chown(node.config["state_dir"], "nobody")
        node.spawn(["unshare", "--mount", sys.executable, Path(__file__).with_name("confine.py"),
                    node.config["state_dir"], harness.COCASTD, "--config", node.config_path])
    for node in network.nodes.values():
        node.wait_for_api()
    network[4].put("network", NETWORK)
    network.run_till(lambda: network[4].counters()["rounds"] > 100)
    assert network[4].counters()["total"]["ber"] < 1e-3
    status = Path(f"/proc/{workers_of(network[3])[0]}/status").read_text()
    assert "Seccomp:\t2" in status and "Uid:\t65534" in status
