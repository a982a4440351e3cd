"""The daemon's file, tokens, TLS, and what it tells systemd."""
import json
import os
import re
import signal
import socket
import subprocess

import pytest

import openapi
from control import FOUR, SMALL, refusal
from harness import COCAST, COCASTD, PATIENCE_S, cocast, merged, scenario_argument, wait_until

TOKEN, NEXT_TOKEN, READER = "a" * 32, "b" * 32, "c" * 32


def write_tokens(network, text):
    path = network.folder / "token"
    path.write_text(text)
    path.chmod(0o600)
    return str(path)


def reload(node):
    before = node.log().count("reloaded")
    node.write_config()
    node.signal(signal.SIGHUP)
    wait_until(lambda: node.log().count("reloaded") > before, "the reload")


@pytest.fixture
def guarded(bed):
    network = bed(SMALL, start=False)
    path = write_tokens(network, f"\ufeff# the lab's\r\n{TOKEN}\r\nread-only {READER}\r\n")
    for node in network.nodes.values():
        node.config["token_file"], node.token = path, TOKEN
    network.start_air()
    network.start_nodes()
    network.put_network()
    return network


@pytest.mark.parametrize("change, words", [
    ({"listen": "0.0.0.0:8700"}, "token_file: is missing"),
    ({"listen": "[::]:8700"}, "needs a token"),
    ({"listen": "8700"}, "listen: "),
    ({"token_file": "absent"}, "absent: No such file"),
    ({"token_file": "empty"}, "holds no token"),
    ({"token_file": "three"}, "line 3"),
    ({"node": 33}, "node: "),
    ({"peers": {"2": "lab2:8700"}}, "peers.2: "),
    ({"peers": {"2": "http://a:1", "3": "http://a:1/"}}, "same address"),
    ({"radio": {"channel": 16}}, "radio.channel: "),
    ({"radio": {"tx_gain_db": 61}, "limits": {"max_tx_gain_db": 60}}, "radio.tx_gain_db: "),
    ({"limits": {"bands_hz": [902e6, 928e6]}}, "limits.bands_hz: each band is a pair"),
    ({"limits": {"bands_hz": [["928M", "902M"]]}}, "lower edge first"),
    ({"limits": {"allow_transmission": True}}, '"allow_transmit"'),
    ({"tls": {"certificate_file": "empty", "key_file": "empty"}}, "tls.certificate_file: "),
])
def test_a_bad_file_is_refused_with_its_field(tmp_path, change, words):
    (tmp_path / "empty").write_text("# nothing yet\n")
    (tmp_path / "three").write_text("one\ntwo\nthree\n")
    path = tmp_path / "cocastd.json"
    least = {"node": 1, "radio": {"device": "driver=cocast"}}
    for config, status in (least, 0), (merged(least, change), 2):
        path.write_text(json.dumps(config))
        done = subprocess.run([COCASTD, "--check", "--config", path], capture_output=True,
                              text=True)
        assert done.returncode == status, done.stderr
    assert words in done.stderr and done.stderr.startswith(str(path))


def test_two_daemons_share_neither_a_port_nor_a_state_folder(bed):
    network = bed(SMALL, start=False)
    network.start_air()
    network[1].start()
    for node, key, words in (2, "listen", "already in use"), (3, "state_dir", "another cocastd"):
        network[node].config[key] = network[1].config[key]
        network[node].start(wait=False)
        assert network[node].popen.wait(PATIENCE_S) == 1 and words in network[node].log()


def test_every_route_needs_the_token_and_the_read_only_one_changes_nothing(guarded):
    node = guarded[1]
    for method, path, operation in openapi.operations():
        if operation.get("security") == []:
            continue
        path = re.sub(r"\{\w+\}", "1", path)
        for node.token in None, TOKEN[:-1], TOKEN + "a":
            answer = node.request(method, path, {})
            refusal(answer, 401)
            assert answer.headers["WWW-Authenticate"].startswith("Bearer")
        node.token = READER
        if method != "GET" and not path.endswith(("/check", "/survey")):
            assert "read-only" in refusal(node.request(method, path, {}), 403)
    assert all(entry["reachable"] for entry in node.get("nodes")["nodes"].values())
    assert node.post("network/check", {})["valid"] and "cocast_rounds_total" in node.get("/metrics")
    assert (node.status()["generation"], node.status()["stopped"]) == (1, False)
    node.token = None
    assert node.get("/healthz") == {"alive": True} and node.request("GET", "/").status == 200
    assert "denied" in node.log() and TOKEN[:-1] not in node.log()


def test_a_token_is_rotated_by_reloads_with_no_moment_of_refusal(guarded):
    for step, text in enumerate([f"{TOKEN}\n{NEXT_TOKEN}", f"{NEXT_TOKEN}\n{TOKEN}", NEXT_TOKEN]):
        write_tokens(guarded, text)
        for node in guarded.nodes.values():
            reload(node)
            node.token = NEXT_TOKEN
            node.patch("network", {"packet_symbols": 20 + step})
    guarded[1].token = TOKEN
    refusal(guarded[1].request("GET", "status"), 401)


def test_a_reload_of_a_bad_file_keeps_the_old_one(guarded):
    write_tokens(guarded, "")
    reload(guarded[1])
    assert "not reloaded" in guarded[1].log() and guarded[1].status()["generation"] == 1
    guarded[1].token = None
    refusal(guarded[1].request("GET", "status"), 401)


def test_a_page_elsewhere_cannot_drive_the_api(bed):
    node = bed(SMALL, config={"host_names": ["lab1.example.org"]})[1]
    own = f"127.0.0.1:{node.port}"
    for field, value in [("Host", f"pages.example:{node.port}"), ("Host", "localhost.example"),
                         ("Origin", "http://pages.example"), ("Origin", "null"),
                         ("Origin", "http://127.0.0.1:1"), ("Origin", f"http://{own}.example")]:
        for request in ("POST", "stop"), ("GET", "status"):
            refusal(node.request(*request, headers={field: value}), 403, field)
    assert not node.status()["stopped"]
    for host in own, "localhost:9000", "LAB1.example.org", "[::1]:8700":
        answer = node.request("GET", "status", headers={"Host": host, "Origin": f"http://{host}"})
        assert answer.status == 200 and "Access-Control-Allow-Origin" not in answer.headers


def test_each_change_is_logged_with_its_origin_on_one_line(bed):
    network = bed(SMALL)
    network[1].patch("network", {"power_split": 0.25})
    network[1].patch("channel", {"snr_db": 11})
    network[1].patch("radio", {"rx_gain_db": 12})
    network[1].post("stop")
    network[1].request("GET", "/x%0Aforged", headers={"Host": "pages.example"})
    for words in ('generation 2: 127.0.0.1 patched the network: {"power_split":0.25}',
                  "127.0.0.1 patched the channel", "127.0.0.1 patched the radio",
                  "stopped by 127.0.0.1", "/x?forged"):
        assert words in network[1].log()
    assert "generation 2 from node 1" in network[2].log()


def test_a_users_text_stays_text_in_the_log_and_out_of_the_metrics(bed):
    node = bed(SMALL)[1]
    node.request("GET", "/%ff%9b%c0%8a%ed%a0%80%e2%82", headers={"Host": "pages.example"})
    name = 'é€𝄞 %n%s "} 1\nforged\r\x1b[2J\x85\x9b\u2028\u202e'
    campaign = node.post("campaigns", {"name": name, "series": [{"name": name}],
                                       "axis": {"values": [10]}})
    assert campaign["name"] == name and "forged" not in node.get("/metrics")
    node.delete("campaigns/" + campaign["id"])
    lines = node.log_path.read_bytes().decode().split("\n")[:-1]
    assert all(line.startswith("cocastd 1: ") and line.isprintable() for line in lines)
    assert "denied GET /????????? from" in node.log()
    assert 'é€𝄞 %n%s "} 1?forged??[2J' in node.log()


def test_peers_are_never_called_through_a_proxy(bed):
    network = bed(SMALL, start=False)
    with socket.create_server(("127.0.0.1", 0)) as proxy:
        address = f"http://127.0.0.1:{proxy.getsockname()[1]}"
        network.start_air()
        for node in network.nodes.values():
            node.start(env={"http_proxy": address, "ALL_PROXY": address,
                            "no_proxy": "", "NO_PROXY": ""})
        network.put_network()
        proxy.setblocking(False)
        with pytest.raises(BlockingIOError):
            proxy.accept()


def test_nodes_change_together_over_tls_and_trust_only_their_own_certificate(bed):
    network = bed(SMALL, start=False)
    for name in "lab", "other":
        subprocess.run(["openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt",
                        "ec_paramgen_curve:P-256", "-nodes", "-subj", f"/CN={name}", "-addext",
                        "subjectAltName=IP:127.0.0.1", "-keyout", f"{name}.key", "-out",
                        f"{name}.pem"], cwd=network.folder, check=True, capture_output=True)

    def start(node, name):
        node.config["tls"] = {"certificate_file": f"{name}.pem", "key_file": f"{name}.key",
                              "ca_file": "lab.pem"}
        node.config["peers"] = {str(peer.id): peer.url.replace("http", "https")
                                for peer in network.nodes.values()}
        node.start(wait=False)
        node.wait_for(lambda: node.log().count("serves") > node.log().count("stopping"), "its API")

    network.start_air()
    for node in network.nodes.values():
        start(node, "lab")
    own = ["ctl", "--config", network[1].config_path]
    cocast(*own, "apply", scenario_argument(SMALL, network.folder))
    network[2].stop()
    start(network[2], "other")
    assert "certificate" in cocast(*own, "network", "power_split=0.3", status=1).stderr

    network[3].stop()
    network[3].config["tls"]["key_file"] = "other.key"
    network[3].start(wait=False)
    assert network[3].popen.wait(PATIENCE_S) == 1 and "do not match" in network[3].log()


def test_systemd_hears_of_readiness_life_reloads_and_the_end(bed):
    network = bed(SMALL, start=False)
    network.start_air()
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind(str(network.folder / "notify"))
        manager.settimeout(PATIENCE_S)

        def expect(prefix):
            while not manager.recv(1024).decode().startswith(prefix):
                pass
        node = network[1]
        node.log_path.touch()
        journal = node.log_path.stat()
        node.start(wait=False, env={"NOTIFY_SOCKET": manager.getsockname(),
                                    "WATCHDOG_USEC": "400000",
                                    "JOURNAL_STREAM": f"{journal.st_dev}:{journal.st_ino}"})
        expect("READY=1")
        assert node.status()["state"] == "idle"
        for prefix in "STATUS=idle: there is no network", "WATCHDOG=1", "WATCHDOG=1":
            expect(prefix)
        node.signal(signal.SIGHUP)
        expect("RELOADING=1")
        expect("READY=1")
        node.signal(signal.SIGTERM)
        expect("STOPPING=1")
    assert node.popen.wait(PATIENCE_S) == 0
    assert all(re.match(r"<[3-7]>", line) for line in node.log().splitlines())


class Hosts:
    """Network namespaces on one bridge, inside a user namespace of the test's own."""

    def __init__(self):
        self.holders = []
        self.switch = self.hold(["unshare", "--user", "--map-root-user", "--net"])
        self.run(self.switch, "ip link add lab type bridge && ip link set lab up")

    def hold(self, prefix):
        holder = subprocess.Popen([*prefix, "sh", "-c", "echo && exec cat"], stdin=subprocess.PIPE,
                                  stdout=subprocess.PIPE)
        self.holders.append(holder)
        if not holder.stdout.readline():
            pytest.skip("this user may not make namespaces")
        return holder.pid

    def inside(self, host):
        return ["nsenter", "--target", str(host), "--user", "--net", "--preserve-credentials"]

    def run(self, host, script):
        subprocess.run([*self.inside(host), "sh", "-c", script], check=True,
                       env={**os.environ, "PATH": os.environ["PATH"] + ":/usr/sbin:/sbin"})

    def add(self, number):
        host = self.hold([*self.inside(self.switch), "unshare", "--net"])
        self.run(self.switch, f"ip link add port{number} master lab up type veth "
                              f"peer name eth0 netns {host}")
        self.run(host, f"ip address add 192.0.2.{number}/24 dev eth0 && ip link set eth0 up && "
                       "ip link set lo up")
        return self.inside(host)

    def close(self):
        for holder in self.holders:
            holder.communicate()


def test_four_daemons_in_four_network_namespaces_take_a_change_together(bed, request):
    network, hosts = bed(FOUR, start=False), Hosts()
    request.addfinalizer(hosts.close)
    urls = {str(number): f"http://192.0.2.{number}:8700" for number in network.nodes}
    network.start_air()
    for node in network.nodes.values():
        node.config.update(listen="0.0.0.0:8700", peers=urls,
                           token_file=write_tokens(network, TOKEN))
        node.write_config()
        node.spawn([*hosts.add(node.id), COCASTD, "--config", node.config_path])
        node.wait_for(lambda: "serves" in node.log(), "its API")
    desk = hosts.add(9)

    def ctl(node, *words, token=TOKEN):
        done = subprocess.run([*desk, COCAST, "ctl", "--json", "--url", urls[str(node)], *words],
                              env={**os.environ, "COCAST_TOKEN": token}, stdout=subprocess.PIPE)
        return json.loads(done.stdout)
    assert ctl(1, "stop", token="")["status"] == 401
    ctl(1, "apply", scenario_argument(FOUR, network.folder))
    document = ctl(3, "network", "power_split=0.3")
    assert document["power_split"] == 0.3
    assert [ctl(node, "network") for node in network.nodes] == [document] * 4
    network.run_for(1.0)
    assert ctl(2, "doctor")["healthy"] and ctl(4, "counters")["rounds"] > 0
