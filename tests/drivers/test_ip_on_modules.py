"""IP through the real uhd module."""
import socket
import subprocess

import pytest

import ip_tools


@pytest.fixture
def name():
    """Of two namespaces. tests/drivers/run has mounts of its own, so the host never sees them."""
    if not ip_tools.can_make_interfaces():
        pytest.skip("needs /dev/net/tun")
    assert [name for _, name in socket.if_nameindex()] == ["lo"], "use tests/drivers/run"
    subprocess.run(["mount", "--types", "tmpfs", "none", "/run"], check=True)
    for node in (1, 2):
        subprocess.run(["ip", "netns", "add", f"radio-{node}"], check=True)
    yield "radio"
    subprocess.run(["umount", "--recursive", "/run"], check=True)


def test_a_ping_crosses_two_usrps(name, rig):
    network = rig("direct", ["b200", "b200"], start=False, sets={
        "network.modulation": "qpsk", "network.packet_symbols": 512,
        "network.downlink_symbols": 512, "channel.reciprocal": True})
    for node in network.nodes.values():
        node.config["ip"] = {"interface": "cocast0", "subnet": "10.77.0.0/24",
                             "namespace": f"{name}-{node.id}"}
    network.start()
    report = ip_tools.begin(name, 1, "ping", "-n", "-c", 10, "-i", 0.2, "-W", 10,
                            "10.77.0.2").communicate()[0]
    print(report)
    assert len(ip_tools.ping_times_ms(report)) == 10, report
    assert network[2].counters()["traffic"]["ip_packets_delivered"] == 10
