"""IP across the air, with stock tools, inside network namespaces of the tests' own."""
import json
import os
import random
import re
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import ip_tools
from control import SMALL
from harness import COCASTD, SOAPY_ENV, Process, cocast, wait_until

needs_root = pytest.mark.skipif(not ip_tools.can_make_interfaces(),
                                reason="needs root, network namespaces and /dev/net/tun")
IP = {"interface": "cocast0", "subnet": "10.77.0.0/24"}
CAP_NET_ADMIN = 1 << 12


def namespaces_of(name):
    return sorted(path.name for path in Path("/run/netns").glob(f"{name}-*"))


@pytest.fixture
def name():
    chosen = ip_tools.new_name()
    yield chosen
    wait_until(lambda: not namespaces_of(chosen), "the namespaces to go")


@pytest.fixture
def ip_lab(name, lab):
    def make(sets=None):
        network = lab("ip", sets, options=("--ip", name))
        network.name = name
        network.run_till_counting()
        return network
    return make


def finish(network, tool):
    """Lockstep time runs until the tool ends. Gives its output."""
    while tool.poll() is None:
        network.run_for(0.1)
    return tool.communicate()[0]


def replies(network, node, *options):
    return len(ip_tools.ping_times_ms(finish(network, ip_tools.begin(
        network.name, node, "ping", "-n", "-c", 2, "-l", 2, "-W", 30, *options))))


def traffic(node):
    return node.counters()["traffic"]


def capabilities(pid):
    return [int(mask, 16) for status in Path(f"/proc/{pid}/task").glob("*/status")
            for mask in re.findall(r"Cap(?:Inh|Prm|Eff|Amb):\s*(\w+)", status.read_text())]


@needs_root
def test_pings_cross_in_both_families_and_between_sources(ip_lab):
    network = ip_lab()
    assert f"ip netns exec {network.name}-1 ping -c 5 10.77.0.4\n" in network.lab.log()
    assert replies(network, 1, "10.77.0.4") == 2
    assert replies(network, 4, "-s", 2000, "fd77::2") == 2
    assert replies(network, 3, "10.77.0.1") == 2
    network.run_for(0.5)
    counts = traffic(network[4])
    assert counts["ip_packets_forwarded"] == 4
    assert counts["ip_packets_taken"] == counts["ip_packets_delivered"] == 2 + 2 * 2
    assert counts["ip_packets_acknowledged"] == 10 and 0.02 < counts["ip_delay_s"] < 1
    assert counts["goodput_bps"] == pytest.approx(
        8 * counts["ip_bytes_delivered"] / counts["elapsed_s"])
    assert 'cocast_traffic_ip_packets_forwarded_total{node="4"} 4\n' in network[4].get("/metrics")
    for node in network.nodes.values():
        assert capabilities(node.pid)
        assert not any(mask & CAP_NET_ADMIN for mask in capabilities(node.pid))


@needs_root
def test_a_download_outlives_a_cut_of_its_link_to_the_destination(ip_lab, tmp_path):
    network, sent = ip_lab(), random.Random(1).randbytes(20_000)
    (tmp_path / "sent").write_bytes(sent)
    copy = tmp_path / "copy"
    server = ip_tools.begin(network.name, 4, "socat", "-u", f"OPEN:{tmp_path}/sent",
                            "TCP-LISTEN:9000")
    wait_until(lambda: ip_tools.is_listening(network.name, 4, 9000), "the server")
    client = ip_tools.begin(network.name, 2, "socat", "-u", "TCP:10.77.0.4:9000", f"CREATE:{copy}")
    network.run_till(lambda: copy.exists() and copy.stat().st_size, limit_s=60)
    assert copy.stat().st_size < len(sent) / 2
    ip_tools.cut_both_ways(network.air, 2, 4)
    assert finish(network, client) == finish(network, server) == ""
    assert copy.read_bytes() == sent
    assert network[2].counters()["feedback"]["downlink_repeats_received"] > 10_000 / 256


@needs_root
def test_what_may_not_be_sent_is_counted_and_a_stop_leaves_nothing_stale(ip_lab):
    network = ip_lab()

    def send(source, destination):
        assert not ip_tools.begin(network.name, 1, sys.executable, "-c", f"""import socket
with socket.socket(type=socket.SOCK_DGRAM) as sender:
    sender.setsockopt(socket.SOL_IP, socket.IP_TRANSPARENT, 1)
    sender.bind(("{source}", 0))
    sender.sendto(b"x", ("{destination}", 9))""").communicate()[0]
    send("10.77.0.2", "10.77.0.4")
    send("10.77.0.1", "10.77.0.9")
    wait_until(lambda: traffic(network[1])["ip_route_drops"] == 1, "a drop")
    assert traffic(network[1])["ip_filter_drops"] == 1

    network[1].post("stop")
    send("10.77.0.1", "10.77.0.4")
    wait_until(lambda: traffic(network[1])["ip_packets_taken"] == 1, "the packet")
    network.run_for(0.1)
    network[1].post("start")
    network.run_till_counting()
    assert traffic(network[1])["ip_queue_drops"] == 1
    assert traffic(network[4])["ip_packets_delivered"] == 0

    network[4].patch("network", {"downlink_symbols": 0})
    assert "carries no IP packets: network.downlink_symbols is 0" in network[1].log()


@needs_root
@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL])
def test_a_lab_refuses_namespaces_that_exist_and_removes_its_own(name, lab, ending):
    network = lab("ip", options=("--ip", name))
    own = [f"{name}-{node}" for node in (1, 2, 3, 4)]
    assert f"the namespace {name}-1 exists" in cocast("lab", "ip", "--ip", name, status=2).stderr
    assert namespaces_of(name) == own
    network.lab.stop(ending)
    wait_until(lambda: not namespaces_of(name), "the namespaces to go")


@pytest.mark.parametrize("arguments, complaint", [
    (("ip", "--ip", "../x"), "--ip: give a name of up to 32 letters"),
    (("dstnc", "--ip", "x"), "network.downlink_symbols: is 0, and the link layer needs"),
    (("ip", "--ip", "x", "--set", "network.packet_symbols=16"), "packets of at least 24 symbols"),
])
def test_a_lab_that_could_carry_no_ip_is_refused(arguments, complaint):
    assert complaint in cocast("lab", *arguments, status=2).stderr


@needs_root
def test_a_daemon_without_privilege_opens_the_interface_that_root_made(name, bed):
    """As the systemd unit does it. The user is root, since /dev/net/tun may be closed to others."""
    node = bed(SMALL, config={"ip": IP}, start=False)[1]
    del node.config["radio"]
    node.write_config()
    inside = ["ip", "netns", "exec", f"{name}-1"]
    daemon = [COCASTD, "--config", node.config_path]
    unprivileged = [*inside, "setpriv", "--bounding-set=-all", "--no-new-privs", *daemon]

    def run(*command):
        return subprocess.run(command, capture_output=True, text=True, timeout=60,
                              env={**os.environ, **SOAPY_ENV})
    process = Process(node.log_path)
    assert run("ip", "netns", "add", f"{name}-1").returncode == 0
    try:
        run(*inside, "ip", "link", "set", "lo", "up")
        assert "`cocastd --create-interface USER` as root" in run(*unprivileged).stderr
        for _ in range(2):
            assert run(*inside, *daemon, "--create-interface", "root").returncode == 0
        process.spawn(unprivileged)
        process.wait_for(lambda: "serves node 1" in process.log(), "its start")
        assert not any(capabilities(process.pid))
        shown = json.loads(run(*inside, "ip", "-json", "address", "show", "cocast0").stdout)[0]
        assert "LOWER_UP" in shown["flags"] and shown["mtu"] == 1500
        assert (shown["addr_info"][0]["local"], shown["addr_info"][0]["prefixlen"]) == (
            "10.77.0.1", 24)
        assert "cocast0 exists, and is in use" in run(*inside, *daemon, "--remove-interface").stderr
        assert process.stop() == 0
        assert run(*inside, *daemon, "--remove-interface").returncode == 0
        assert "cocast0" not in run(*inside, "ip", "link").stdout
    finally:
        process.kill()
        run("ip", "netns", "delete", f"{name}-1")


@pytest.mark.parametrize("settings, complaint", [
    ({"ip": {"subnet": "10.77.0.0/24"}}, "ip.interface: is missing"),
    ({"ip": {"interface": "cocast0"}}, "ip.subnet: is missing"),
    ({"ip": {**IP, "interface": "tun%d"}}, "ip.interface: \"tun%d\" may have only letters"),
    ({"ip": {**IP, "interface": "x" * 16}}, "ip.interface"),
    ({"ip": {**IP, "namespace": "../1"}}, "ip.namespace"),
    ({"ip": {**IP, "subnet": "10.77.0.0"}}, "is not a subnet such as"),
    ({"ip": {**IP, "subnet": "10.77.0.1/24"}}, "has a host number"),
    ({"ip": {**IP, "subnet": "10.77.0.0/27"}}, "needs a prefix of 8 to 26 bits"),
    ({"ip": {**IP, "subnet": "127.0.0.0/24"}}, "is reserved"),
    ({"ip": {**IP, "subnet": "fe80::/64"}}, "is reserved"),
    ({"ip": {**IP, "subnet": ["10.1.0.0/24", "10.2.0.0/24"]}}, "one subnet for IPv4 and one"),
    ({"ip": IP, "listen": "10.77.0.1:8700"}, "listen: is inside ip.subnet, 10.77.0.0/24"),
    ({"ip": IP, "peers": {"2": "http://10.77.0.200:8700"}}, "peers.2: is inside ip.subnet"),
    ({"ip": IP, "peers": {"2": "http://[::ffff:10.77.0.2]:1"}}, "peers.2: is inside ip.subnet"),
    ({"ip": {**IP, "subnet": ["fd77::/64"]}, "peers": {"3": "https://[fd77::3]"}}, "peers.3: is"),
])
def test_a_bad_file_is_refused(tmp_path, settings, complaint):
    path = tmp_path / "node.json"
    path.write_text(json.dumps({"node": 1, **settings}))
    done = subprocess.run([COCASTD, "--check", "--config", path], capture_output=True, text=True)
    assert done.returncode == 2 and complaint in done.stderr, done.stderr
