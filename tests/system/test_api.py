"""The routes of one node: what they give, and what they refuse."""
import contextlib
import http.client
import json
import math
import os
import re
import resource
import signal
import socket
import subprocess
from pathlib import Path

import jsonschema
import pytest

import openapi
from control import SMALL, generations, refusal, state_file
from harness import PATIENCE_S, ROOT, SANITIZED, free_port, wait_until


def read_events(node, query=""):
    """Yields (name, data) for ever."""
    connection = http.client.HTTPConnection("127.0.0.1", node.port, timeout=PATIENCE_S)
    try:
        connection.request("GET", "/api/v1/events" + query)
        stream = connection.getresponse()
        assert stream.headers["Content-Type"] == "text/event-stream"
        while line := stream.readline().decode():
            yield line.removeprefix("event: ").strip(), json.loads(stream.readline()[6:])
            stream.readline()
    finally:
        connection.close()


def test_bad_input_names_its_cause_and_changes_nothing(bed):
    network = bed(SMALL)
    node = network[1]
    before = [node.get(path) for path in ("network", "channel", "radio")]
    for request, status, field, cause in [
        (("PATCH", "network", b'{\n"power_split": 0.2,,\n}'), 400, None, "line 2"),
        (("PATCH", "network", b""), 400, None, "empty"),
        (("PATCH", "network", b"{}", {"Content-Type": "application/x-www-form-urlencoded"}),
         415, None, "-H 'Content-Type: application/json'"),
        (("PATCH", "network", [1]), 422, None, "object"),
        (("PATCH", "network", {"power_split": 1.5}), 422, "network.power_split", "1.5"),
        (("PATCH", "network", {"power_splt": 0.2}), 422, None, '"power_split"'),
        (("PATCH", "network", {"é" * 200: 1}), 422, None, "unknown"),
        (("PATCH", "network", {"roles": {"3": "source"}}), 422, "network.roles", "destination"),
        (("PATCH", "network", {"roles": {"9": "source"}}), 422, "network.roles", "node 9"),
        (("PATCH", "network", {"coding_vectors": [[1, 1], [1]]}), 422, None, "row 2"),
        (("PATCH", "network", {"frequency_hz": "2.4 GHz"}), 422, None, "bands_hz"),
        (("PATCH", "network?force=maybe", {}), 400, "force", "true"),
        (("PATCH", "network?forse=true", {}), 400, "forse", "takes force"),
        (("PATCH", "network", {}, {"If-Match": "abc"}), 412, "If-Match", "generation"),
        (("PUT", "network", {"scheme": "dstnc"}), 422, "network.roles", "missing"),
        (("PATCH", "channel", {"snr_db": 5, "fading": "slow"}), 422, "channel.fading", "block"),
        (("PATCH", "radio", {"rx_gain_db": 10, "tx_antenna": "horn"}), 422, "tx_antenna", "horn"),
        (("PATCH", "radio", {"limits": {"allow_transmit": True}}), 422, "limits", "file alone"),
        (("POST", "counters/reset", {"rounds": 1.5}), 422, "rounds", "whole"),
        (("GET", "counters?window_s=-1"), 400, "window_s", "0.1"),
        (("GET", "counters?window_s=%ff"), 400, "window_s", ""),
        (("GET", "nothing%ff"), 404, None, "openapi.json"),
        (("GET", "network/offer"), 404, None, "no option"),
        (("GET", "stop"), 405, None, "POST"),
    ]:
        assert cause in refusal(node.request(*request), status, field), request[:2]
    assert [node.get(path) for path in ("network", "channel", "radio")] == before
    assert set(generations(network).values()) == {1}


def test_a_new_node_has_no_network_until_one_is_put(bed):
    network = bed(SMALL, start=False)
    network.start_air()
    network.start_nodes()
    status = network[1].status()
    assert (status["state"], status["generation"], status["resolved"]) == ("idle", 0, None)
    assert network[1].counters()["total"]["ber"] is None
    for path in "network", "network/offer", "baseline", "signal":
        assert "no network yet" in refusal(network[1].request("GET", path), 404)
    assert "cocast ctl apply" in refusal(network[1].request("PATCH", "network", {}), 409)
    assert network[1].post("network/check", SMALL["network"])["diversity"] == 2


def test_a_node_whose_radio_does_not_open_says_so_and_is_not_given_a_part(bed):
    network = bed(SMALL, start=False)
    network[2].config["radio"]["device"] = f"driver=cocast,socket={network.folder}/none,node=2"
    network.start_air()
    network.start_nodes()
    assert (network[2].status()["state"], network[2].get("radio")["device"]) == ("fault", None)
    assert "node 2's radio has not opened" in refusal(
        network[1].request("PUT", "network", SMALL["network"]), 502)


def test_a_check_gives_the_codes_figures_and_applies_nothing(bed):
    node = bed(SMALL)[2]
    paper = node.post("network/check", {"coding_vectors": "paper", "modulation": "qpsk"})
    assert (paper["diversity"], paper["warnings"]) == (2, [])
    assert paper["product_distance"] == pytest.approx(1)
    row = [complex(*entry) for entry in paper["resolved"]["coding_vectors"][0]]
    assert row == pytest.approx([math.sqrt(0.5), 0.5 + 0.5j])

    poor = {"coding_vectors": [[1, 1], [1, -1]]}
    verdict = node.post("network/check", poor)
    assert verdict["diversity"] < 2 and verdict["product_distance"] == 0 and verdict["warnings"]
    assert node.status()["generation"] == 1
    node.patch("network", poor)
    assert verdict["warnings"][0] in node.status()["warnings"]


def test_a_change_of_channel_starts_every_nodes_counters_again(bed):
    network = bed(SMALL, {"channel.fading": "none"})
    network.run_for(2.0)
    before = network[3].counters()
    network[1].patch("channel", {"snr_db": 14, "links": {"2-3": {"gain_db": -6}}})
    assert network[2].get("channel")["links"] == {"2-3": {"gain_db": -6}}
    network.run_for(0.5)
    after = network[3].counters()
    assert 0 < after["rounds"] < before["rounds"] and network[1].counters()["elapsed_s"] < 0.6
    for link, drop_db in ("1-3", 6), ("2-3", 12):
        assert before["links"][link]["rx_snr_db"] - after["links"][link]["rx_snr_db"] == (
            pytest.approx(drop_db, abs=0.7))


def test_counters_freeze_at_the_round_limit_and_a_window_holds_only_the_latest(bed):
    network = bed(SMALL, {"channel.snr_db": 8})
    node = network[3]
    network.run_for(1.0)
    # A window starts at one of the node's own readings, which it takes ten times a second.
    wait_until(lambda: network.run_for(0.2) and node.get("counters?window_s=0.1")["rounds"]
               < node.counters()["rounds"])
    whole, window = node.counters(), node.get("counters?window_s=0.1")
    assert 0 < window["rounds"] < whole["rounds"] and window["window_s"] == 0.1
    assert window["total"]["bits"] == window["rounds"] * 2 * 32
    assert window["total"]["ber_low"] < window["total"]["ber"] < window["total"]["ber_high"]
    assert node.get("counters?window_s=600")["total"] == whole["total"]

    assert network[1].post("counters/reset", {"rounds": 50})["complete"]
    network.run_for(1.0)
    for peer in network.nodes.values():
        counters = peer.counters()
        assert (counters["rounds"], counters["frozen"], counters["round_limit"]) == (50, True, 50)


def test_the_baseline_is_the_closed_form_for_differential_bpsk(bed):
    node = bed(SMALL)[1]
    for channel, ber in [
        ({"snr_db": 20}, 1 / (2 * 101)),
        ({"links": {"1-3": {"gain_db": -10}}}, (1 / (2 * 101) + 1 / (2 * 11)) / 2),
        ({"snr_db": 6, "fading": "none", "links": None}, math.exp(-10 ** 0.6) / 2),
    ]:
        node.patch("channel", channel)
        baseline = node.get("baseline")
        assert baseline["ber"] == pytest.approx(ber, rel=0.08)
        assert (baseline["origin"], baseline["basis"]) == ("simulated", "channel")


def test_a_gain_is_kept_within_the_limit_and_across_a_restart(bed):
    node = bed(SMALL, config={"limits": {"max_tx_gain_db": 45}})[1]
    assert "45" in refusal(node.request("PATCH", "radio", {"tx_gain_db": 46}), 422, "tx_gain_db")
    assert node.patch("radio", {"tx_gain_db": 44, "rx_gain_db": 21})["tx_gain_db"] == 44

    def gains_after_a_restart():
        node.restart()
        radio = wait_until(lambda: (radio := node.get("radio"))["device"] and radio)
        return radio["rx_gain_db"], radio["tx_gain_db"]
    assert gains_after_a_restart() == (21, 44)
    node.config["limits"]["max_tx_gain_db"] = 20
    node.config["radio"]["rx_gain_db"] = 25
    assert gains_after_a_restart() == (25, 20)


def test_events_show_the_whole_network_and_its_changes(bed):
    network = bed(SMALL)
    network.run_till_counting()
    events = read_events(network[1], "?window_s=5")
    first = dict(next(events) for _ in range(5))
    for name, data in first.items():
        openapi.validator({"$ref": f"#/components/schemas/{name.title()}"}).validate(data)
    assert first["nodes"]["nodes"]["3"]["window"]["rounds"] > 0

    network[3].patch("network", {"power_split": 0.2})
    assert next(data for name, data in events if name == "network")["power_split"] == 0.2
    network[2].kill()
    next(data for name, data in events if name == "nodes" and not data["nodes"]["2"]["reachable"])
    assert network[1].stop() == 0


def test_the_destination_offers_a_map_that_cures_a_long_channel(bed):
    sets = {"network.options.mapping": "split", "channel.snr_db": 30}
    network = bed(ROOT / "tests/reference/dstfnc-long.json", sets)
    assert "not heard enough" in refusal(network[1].request("GET", "network/offer"), 503)

    def ber():
        network[3].post("counters/reset", {"rounds": 150})
        network.run_till(lambda: network[3].counters()["frozen"])
        return network[3].counters()["total"]["ber"]
    floor = ber()
    assert sorted(network[1].get("network/offer")["patch"]["options"]["map"]) == list(range(128))
    assert network[2].post("network/offer")["options"]["mapping"] == "greedy"
    assert ber() < floor / 10


def follow_survey(network):
    network.run_for(3.0)
    before = network[1].post("survey")
    for node in network.nodes.values():
        node.patch("radio", before["nodes"][str(node.id)]["suggested"])
    network[1].patch("network", {})
    network.run_for(3.0)
    return before, network[1].post("survey")


def test_a_survey_measures_each_link_and_its_gains_level_the_senders(bed):
    before, after = follow_survey(bed(SMALL, {
        "channel.fading": "none", "channel.snr_db": 25, "channel.links.2-3.gain_db": -8}))
    for link, snr_db in ("1-3", 25), ("2-3", 17), ("1-2", 39.3):
        assert before["links"][link]["snr_db"] == pytest.approx(snr_db, abs=0.5)
    assert after["links"]["2-3"]["snr_db"] == pytest.approx(after["links"]["1-3"]["snr_db"], abs=1)
    assert all(11 <= node["headroom_db"] <= 31 for node in after["nodes"].values())
    assert not after["advice"]


def test_a_surveys_gains_lift_a_bench_channel_clear_of_the_real_noise(bed):
    before, after = follow_survey(bed(SMALL, {
        "channel.fading": "none", "channel.snr_db": 25, "channel.inter_node_gain_db": 5,
        "network.bench_channel": {"snr_db": 20, "inter_node_gain_db": 5}}))
    assert before["links"]["1-3"]["bench_margin_db"] == pytest.approx(5, abs=1)
    assert all(link["bench_margin_db"] > 10 for link in after["links"].values() if link["used"])


def test_pages_are_served_from_their_folder_alone(bed):
    node = bed(SMALL)[1]
    page = node.request("GET", "/")
    assert page.text == (ROOT / "web/index.html").read_text()
    assert "default-src 'self'" in page.headers["Content-Security-Policy"]
    assert "Chart.js" in node.request("GET", "/lib/chart.min.js").text
    for path in "/../web/index.html", "/%2e%2e/web/index.html", "/local.mk", "/js":
        refusal(node.request("GET", path), 404)


def memory_kb(node, kind):
    return int(re.search(kind + r":\s*(\d+)", Path(f"/proc/{node.pid}/status").read_text())[1])


def cap(node):
    """Allows 20 s of CPU time, and room for the stacks of a full house and little more."""
    if not SANITIZED:
        resource.prlimit(node.pid, resource.RLIMIT_AS,
                         (1024 * memory_kb(node, "VmSize") + 800_000_000,) * 2)
        resource.prlimit(node.pid, resource.RLIMIT_CPU, (20, 20))


@pytest.fixture
def crowd():
    """crowd(node, count, text) opens that many connections, and sends `text` on each."""
    with contextlib.ExitStack() as stack:
        def gather(node, count, text=b""):
            clients = []
            for _ in range(count):
                clients.append(stack.enter_context(
                    socket.create_connection(("127.0.0.1", node.port), PATIENCE_S)))
                clients[-1].sendall(text)
            return clients
        yield gather


def head(line, length=0):
    return (f"{line} HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/json\r\n"
            f"Content-Length: {length}\r\n\r\n").encode()


def test_idle_and_slow_clients_cannot_starve_the_api_and_their_memory_is_given_back(bed, crowd):
    node = bed(SMALL)[1]
    cap(node)
    before_kb = memory_kb(node, "RssAnon")
    clients = crowd(node, 300) + crowd(node, 300, head("PATCH /api/v1/network", 65536)
                                       + b" " * 60000)
    assert node.post("stop")["complete"]
    assert node.patch("network", {"power_split": 0.2})["power_split"] == 0.2
    assert clients[0].recv(1) == b""
    wait_until(lambda: len(list(Path(f"/proc/{node.pid}/fd").iterdir())) < 256 + 40)
    if SANITIZED:
        return
    assert memory_kb(node, "RssAnon") < before_kb + 256 * 200
    for client in clients:
        client.close()
    wait_until(lambda: memory_kb(node, "RssAnon") < before_kb + 8000, "the memory to be freed")


def test_connections_that_only_asked_for_a_streams_head_do_not_count_as_busy(bed, crowd):
    node = bed(SMALL)[1]
    for _ in range(260):
        assert crowd(node, 1, head("HEAD /api/v1/events"))[0].recv(12) == b"HTTP/1.1 200"
    assert node.status()["generation"] == 1


def test_a_stop_is_served_while_every_connection_is_busy_and_more_keep_coming(bed, crowd):
    network = bed(SMALL, start=False)
    network.start_air()
    limit = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (256, limit[1]))
    try:
        network.start_nodes()
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, limit)
    network.put_network()
    node, draft = network[1], state_file(network[1], "radio.json.new")
    cap(node)
    os.mkfifo(draft)  # the first patch waits for this disk, and the others for that patch
    patch = head("PATCH /api/v1/radio", 2) + b"{}"
    crowd(node, 255, patch)

    def is_full():
        crowd(node, 1, patch)
        return "256 connections are busy" in node.request("GET", "status").text
    wait_until(is_full)

    [slow] = crowd(node, 1)
    crowd(node, 20)
    node.request("GET", "status")
    slow.sendall(head("POST /api/v1/stop"))
    assert slow.recv(12) == b"HTTP/1.1 200"
    wait_until(lambda: network[2].status()["stopped"])
    node.kill()  # it cannot end in order while its disk hangs


def test_event_streams_are_limited_and_a_closed_one_frees_its_place(bed):
    network = bed(SMALL, start=False)
    network.start_air()
    network[1].start()
    streams = [read_events(network[1]) for _ in range(32)]
    for stream in streams:
        next(stream)
    assert "32" in refusal(network[1].request("GET", "events"), 503)
    assert network[1].post("stop")["stopped"]
    streams.pop().close()
    wait_until(lambda: network[1].request("HEAD", "events").status == 200)


def test_each_limit_is_named_in_its_refusal_within_a_cap_on_memory_and_time(bed):
    absent = {str(peer): f"http://127.0.0.1:{free_port()}" for peer in range(4, 10)}
    node = bed(SMALL, config={"peers": absent})[1]
    cap(node)

    def roles(sources):
        return {**{str(k): "source" for k in range(1, sources + 1)},
                str(sources + 1): "destination"}
    for body, status, words in [
        ({"roles": roles(32)}, 422, "1 to 32"),
        ({"roles": roles(9)}, 422, "9 transmitters, and the limit is 8"),
        ({"roles": roles(31)}, 422, "31 transmitters, and the limit is 8"),
        ({"packet_symbols": 16385}, 422, "16384"),
        ({"packet_symbols": 1e18}, 422, "16384"),
        ({"roles": roles(8), "modulation": "16qam", "packet_symbols": 8192,
          "symbol_rate_hz": 5e6}, 422, "detector"),
        (b"{}" + b" " * 65535, 413, "64 KiB"),
        (b" " * 10_000_000, 413, "64 KiB"),
        (b'{"a":' * 17 + b"1" + b"}" * 17, 400, "16"),
        (b"[" * 65536, 400, "16"),
    ]:
        for request in ("PATCH", "network"), ("POST", "network/check"):
            assert words in refusal(node.request(*request, body), status), words
    assert node.post("network/check", b"{}" + b" " * 65534)["valid"]
    assert node.post("network/check", {"roles": roles(8)})["valid"]
    assert node.post("network/check", {"packet_symbols": 16384})["valid"]
    assert "1024 KiB" in refusal(node.request("POST", "peer/sync", b" " * (2 ** 20 + 1)), 413)

    node.config_path.write_text(json.dumps(node.config) + " " * 2 ** 20)
    node.signal(signal.SIGHUP)
    wait_until(lambda: re.search("not reloaded: .* limit of 1 MiB", node.log()))
    assert node.status()["generation"] == 1


def test_curl_is_told_what_to_add(bed):
    node = bed(SMALL)[1]

    def curl(*options):
        done = subprocess.run(["curl", "-s", "--noproxy", "*", *options, "-d",
                               '{"power_split": 0.3}', node.url + "/api/v1/network"],
                              capture_output=True, check=True)
        return json.loads(done.stdout)
    assert "-X" in curl()["detail"]
    assert "add -H 'Content-Type: application/json'" in curl("-X", "PATCH")["detail"]
    assert curl("-X", "PATCH", "-H", "Content-Type: application/json")["power_split"] == 0.3


@pytest.mark.parametrize("path, key, other", [("channel", "snr_db", 2), ("radio", "rx_gain_db", 1)])
def test_if_match_guards_the_channel_and_the_radio(bed, path, key, other):
    network = bed(SMALL)
    first = network[1].request("GET", path).headers["ETag"]
    answer = network[other].request("PATCH", path, {key: 11}, {"If-Match": first})
    assert answer.status == 200
    assert "has changed" in refusal(
        network[1].request("PATCH", path, {key: 12}, {"If-Match": first}), 412)
    now = network[1].request("GET", path)
    assert (now.json[key], now.headers["ETag"]) == (11, answer.headers["ETag"])


def test_null_restores_a_radios_setting_from_the_daemons_file(bed):
    node = bed(SMALL, config={"radio": {"tx_gain_db": 20}})[1]
    node.patch("radio", {"tx_gain_db": 44})
    assert node.patch("radio", {"tx_gain_db": None})["tx_gain_db"] == 20
    for key in "rx_gain_db", "rx_antenna":
        assert "no value" in refusal(node.request("PATCH", "radio", {key: None}), 422, key)


def test_the_openapi_document_is_valid_and_has_only_routes_that_exist(bed):
    standard = Path("/usr/share/openapi-specification/schemas/v3.0/schema.json")
    if not standard.exists():
        pytest.skip("the package openapi-specification is not installed")
    node = bed(SMALL)[1]
    served = node.get("openapi.json")
    for document in served, openapi.DOCUMENT:
        jsonschema.validate(document, json.loads(standard.read_text()))
    assert '"additionalProperties": false' not in json.dumps(served), "answers may gain keys"
    for name in "network", "channel":
        schema = served["components"]["schemas"][name.title()]
        closed = openapi.validator({**schema, "additionalProperties": False}, served)
        closed.validate(node.get(name))

    documented = {}
    for method, path, _ in openapi.operations():
        documented.setdefault(path, set()).add(method)
    for path, methods in documented.items():
        answer = node.request("OPTIONS", re.sub(r"\{\w+\}", "1", path))
        assert answer.status == 405 and set(answer.headers["Allow"].split(", ")) == methods, path
