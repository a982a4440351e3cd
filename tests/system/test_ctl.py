"""`cocast ctl`, against real daemons."""
import contextlib
import csv
import io
import json
import os
import pty
import signal
import subprocess

import pytest

from control import SMALL, after_one_datagram, senders
from harness import COCAST, ROOT, cocast, scenario_argument, wait_until


def ctl(node, *words, **options):
    return cocast("ctl", "--config", node.config_path, *words, **options)


def table(text):
    """The rows under a line of titles, by their first word."""
    return {line.split()[0]: line.split()[1:] for line in text.splitlines() if line}


def test_apply_gives_a_new_network_its_settings_and_the_air_its_channel(bed):
    network = bed(SMALL, {"channel.links.1-3.gain_db": -5}, start=False)
    network.start_air()
    network.start_nodes()
    scenario = scenario_argument(SMALL, network.folder)
    shown = table(ctl(network[2], "apply", scenario, "--set", "channel.snr_db=12").stdout)
    assert shown["roles.3"] == ["destination"] and network[1].get("network")["packet_symbols"] == 32
    channel = network[3].get("channel")
    assert channel["snr_db"] == 12 and not channel.get("links")


def test_settings_are_read_and_changed_and_refusals_have_their_exit_status(bed):
    node = bed(SMALL)[1]
    ctl(node, "network", "network.modulation=QPSK", "options.detector=survivor",
        "frequency_hz=910M")
    shown = json.loads(cocast("ctl", "network", "--json", "--url", node.port).stdout)
    assert shown == node.get("network")
    assert (shown["modulation"], shown["options"]["detector"], shown["frequency_hz"]) == (
        "qpsk", "survivor", 910e6)
    assert table(ctl(node, "check", "coding_vectors=paper").stdout)["product_distance"] == ["1"]
    assert table(ctl(node, "channel", "links.1-3.gain_db=-3").stdout)["links.1-3.gain_db"] == ["-3"]
    assert table(ctl(node, "radio", "rx_gain_db=12").stdout)["rx_gain_db"] == ["12"]
    assert "dstnc" in table(ctl(node, "schemes").stdout)
    ctl(node, "api", "patch", "radio", '{"rx_gain_db": 9}')
    assert node.get("radio")["rx_gain_db"] == 9

    for words, status, cause in [
        (["network", "power_split=2"], 2, "network.power_split"),
        (["network", "power_split"], 2, "KEY=VALUE"),
        (["network", "coding_vectors=[[1,"], 2, "coding_vectors"),
        (["network", "power_split=0.2", "--if-generation", 1], 1, "generation 2"),
        (["staus"], 2, '"status"'),
        (["campaign", "shw", 1], 2, '"campaign show"'),
        (["stop", "--force"], 2, "does not go with"),
        (["campaign", "show", "../status"], 2, "not an id"),
        (["recording", "show", "none"], 1, "no such recording"),
    ]:
        done = ctl(node, *words, status=status)
        assert cause in done.stderr and not done.stdout
    assert table(ctl(node, "status").stdout)["generation"] == ["2"]


def test_tables_show_the_counters_that_the_api_gives(bed):
    network = bed(SMALL, {"channel.snr_db": 10})
    ctl(network[1], "reset", "rounds=100")
    network.run_till(lambda: network[3].counters()["frozen"])
    total = network[3].counters()["total"]
    row = [str(total["bits"]), str(total["bit_errors"]), f"{total['ber']:.2e}"]
    assert table(ctl(network[3], "counters").stdout)["total"][:3] == row
    assert table(ctl(network[1], "watch", "--count", 1).stdout)["total"][:3] == row
    assert ["not the destination" in ctl(network[node], "counters").stdout
            for node in (1, 3)] == [True, False]
    assert table(ctl(network[1], "survey").stdout)["1-3"][0] == "true"
    network[2].kill()
    nodes = table(ctl(network[1], "nodes").stdout)
    assert nodes["3"][:2] == ["destination", "running"] and nodes["2"][1] == "unreachable"


def test_counters_show_the_traffic(bed):
    network = after_one_datagram(bed, SMALL)
    assert table(ctl(network[1], "counters").stdout)["traffic.bytes_taken"] == ["5"]
    assert table(ctl(network[3], "counters").stdout)["traffic.datagrams_delivered"] == ["1"]
    assert "traffic" not in ctl(network[2], "counters").stdout


def on_a_terminal(node, *words):
    ours, theirs = pty.openpty()
    shown = b""
    with subprocess.Popen([COCAST, "ctl", "--config", node.config_path, *words], stdout=theirs,
                          stderr=theirs), open(ours, "rb", buffering=0) as screen:
        os.close(theirs)
        with contextlib.suppress(OSError):  # how a terminal says that its program has ended
            while piece := screen.read(4096):
                shown += piece
    return shown.decode().replace("\r\n", "\n")


def test_users_text_cannot_steer_the_terminal(bed):
    network = bed(SMALL)
    node, name = network[3], "é\x1b[2J\x9b1m\x7f\u202e\rend"
    recording = node.post("recordings", {"duration_s": 5, "description": name})["id"]
    network.run_for(0.1)
    node.patch("network", {"power_split": 0.2})  # which ends the recording early
    wait_until(lambda: node.get(f"recordings/{recording}")["state"] == "done")
    held = node.get(f"recordings/{recording}")
    assert float(table(ctl(node, "recordings").stdout)[recording][1]) == pytest.approx(
        held["samples"] / held["sample_rate_hz"], rel=1e-5)

    node.post("campaigns", {"name": name, "series": [{"name": name}], "axis": {"values": [5]},
                            "max_rounds": 5})
    network.air.run_freely()
    wait_until(lambda: node.get("campaigns/1")["state"] == "done")
    for words in (["campaigns"], ["campaign", "show", "1"], ["campaign", "csv", "1"],
                  ["campaigns", "--json"], ["recordings"], ["recording", "show", recording],
                  ["network", "scheme=" + name]):
        shown = on_a_terminal(node, *words)
        assert "é" in shown and shown.replace("\n", "").isprintable(), words
    assert json.loads(ctl(node, "campaigns", "--json").stdout)["campaigns"][0]["name"] == name


def test_stop_goes_through_a_peer_when_its_own_node_is_down(bed):
    network = bed(SMALL)
    network.run_till_counting()
    network[1].kill()
    outcomes = table(ctl(network[1], "stop", status=1).stdout)
    assert [outcomes[node][0] for node in "123"] == ["false", "true", "true"]
    assert senders(network) == set()


@pytest.mark.long
def test_stop_goes_through_a_peer_when_its_own_node_hangs(bed):
    network = bed(SMALL)
    network[1].signal(signal.SIGSTOP)
    outcomes = table(ctl(network[1], "stop", status=1, timeout=40).stdout)
    assert [outcomes[node][0] for node in "123"] == ["false", "true", "true"]


def test_doctor_names_each_node_that_is_set_up_wrongly(bed):
    network = bed(SMALL, start=False)
    for node in network.nodes.values():
        (network.folder / f"token{node.id}").write_text("a" * 32)
        node.config["token_file"] = f"token{node.id}"
    network.start_air()
    network.start_nodes()
    scenario = scenario_argument(SMALL, network.folder)
    assert "FAIL" not in ctl(network[1], "doctor", scenario).stdout

    def failures():
        findings = json.loads(ctl(network[1], "doctor", scenario, "--json", status=1).stdout)
        return {(finding["node"], finding["check"]): finding["detail"]
                for finding in findings["findings"] if not finding["ok"]}
    network[2].config["limits"]["bands_hz"] = [[433e6, 435e6]]
    del network[2].config["peers"]["3"]
    network[2].restart()
    assert "no address for node 3" in failures()["2", "peers"]
    network[2].config["peers"] = network[1].config["peers"]
    network[2].restart()
    assert "bands_hz" in failures()["2", "limits"] and len(failures()) == 1
    (network.folder / "token3").write_text("b" * 32)
    network[3].restart()
    assert {("3", "token"), ("1", "peers"), ("2", "peers")} < set(failures())
    network[3].kill()
    assert "cannot connect" in failures()["3", "reach"]


def test_the_files_token_goes_only_to_the_nodes_that_it_lists(bed):
    network = bed(SMALL, start=False)
    (network.folder / "token").write_text("a" * 32)
    network[1].config["token_file"] = "token"
    network.start_air()
    network[1].start()
    ctl(network[1], "status", "--url", network[1].url)
    unlisted = ["status", "--url", f"localhost:{network[1].port}"]
    assert "--token-file" in ctl(network[1], *unlisted, status=1).stderr
    ctl(network[1], *unlisted, "--token-file", network.folder / "token")


def test_a_campaign_and_a_recording_are_run_and_fetched(bed):
    network = bed(SMALL)
    node = network[3]
    recording = table(ctl(node, "recording", "start", "duration_s=0.1").stdout)["id"][0]
    network.air.run_freely()
    wait_until(lambda: node.get(f"recordings/{recording}")["state"] == "done")
    names = ctl(node, "recording", "get", recording, cwd=network.folder).stdout.split()
    samples = (network.folder / names[1]).stat().st_size / 4
    assert samples == 0.1 * node.get("radio")["sample_rate_hz"]
    assert table(ctl(node, "recordings").stdout)[recording][0] == "done"
    assert "exists" in ctl(node, "recording", "get", recording, cwd=network.folder, status=1).stderr
    (network.folder / names[0]).unlink()
    ctl(node, "recording", "get", recording, cwd=network.folder, status=1)
    assert [(network.folder / name).exists() for name in names] == [False, True]

    ctl(node, "campaign", "start", "compare", "axis.values=[5]", "max_rounds=20")
    wait_until(lambda: node.get("campaigns/1")["state"] == "done")
    assert table(ctl(node, "campaigns").stdout)["1"][0] == "done"
    points = list(csv.DictReader(io.StringIO(ctl(node, "campaign", "csv", 1).stdout)))
    assert len(points) == 3
    assert f"{float(points[0]['ber']):.2e}" in ctl(node, "campaign", "show", 1).stdout
    ctl(node, "campaign", "delete", 1)
    assert node.get("campaigns")["campaigns"] == []


@pytest.mark.parametrize("line, wanted", [
    ("c", {"check-scheme", "ctl"}),
    ("ctl sta", {"status", "start"}),
    ("ctl --url 8701 campaign c", {"csv", "cancel"}),
    ("ctl apply dire", {"direct"}),
    ("ctl --to", {"--token-file"}),
    ("ctl --url st", set()),
])
def test_bash_completes(line, wanted):
    script = ('source "$1"; shift; COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1)); _cocast; '
              'echo "${COMPREPLY[@]}"')
    done = subprocess.run(["bash", "-c", script, "bash", ROOT / "cli/ctl/completions/cocast",
                           COCAST, *line.split()], capture_output=True, text=True, check=True)
    assert set(done.stdout.split()) == wanted
