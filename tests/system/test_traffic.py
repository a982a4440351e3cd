"""UDP datagrams across the relay network."""
import contextlib
import os
import random
import re
import signal
import socket
import subprocess

import pytest

from control import SMALL, freeze
from harness import COCASTD, SOAPY_ENV, Process, free_port, merged, wait_until

# Long packets, so that little radio time goes on preambles and guards.
FAST = merged(SMALL, {"network": {"modulation": "qpsk", "packet_symbols": 2048,
                                  "symbol_rate_hz": 250e3},
                      "channel": {"snr_db": 30}})


def traffic(node):
    return node.counters()["traffic"]


def send(port, datagrams):
    with socket.socket(type=socket.SOCK_DGRAM) as sender:
        for datagram in datagrams:
            sender.sendto(datagram, ("127.0.0.1", port))


def datagrams(count, size, seed=1):
    draw = random.Random(seed)
    return [draw.randbytes(size) for _ in range(count)]


def received(sink, count):
    return [sink.recv(65536) for _ in range(count)]


def wait_for_count(node, key, count):
    wait_until(lambda: traffic(node)[key] == count, f"{count} {key}")


def drain(network, source, limit_s=5):
    network.run_till(lambda: traffic(source)["queued_bytes"] == 0, limit_s, step_s=limit_s / 20)
    network.run_for(0.3)


def free_ports(count):
    """The first of some UDP ports in a row, beyond those that free_port() gives."""
    while True:
        first = 20000 + free_port() % 2500 * count
        with contextlib.suppress(OSError), contextlib.ExitStack() as probes:
            for port in range(first, first + count):
                probe = probes.enter_context(socket.socket(type=socket.SOCK_DGRAM))
                probe.bind(("127.0.0.1", port))
            return first


@pytest.fixture
def sinks():
    """sinks() gives a socket on a port of its own."""
    made = []

    def make():
        made.append(socket.socket(type=socket.SOCK_DGRAM))
        made[-1].bind(("127.0.0.1", free_port()))
        made[-1].setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 20)
        made[-1].settimeout(30)
        return made[-1]

    yield make
    for sink in made:
        sink.close()


def address(sink):
    return "%s:%d" % sink.getsockname()


@pytest.fixture
def carrier(bed):
    """A locked network in which node k takes datagrams at its `inlet`."""
    def make(scenario, sets, **settings):
        network = bed(scenario, sets, start=False)
        for node in network.nodes.values():
            node.inlet = free_port()
            node.config["traffic"] = {"listen": f"127.0.0.1:{node.inlet}", **settings}
        network.start_air()
        network.start_nodes()
        network.put_network()
        network.run_till_counting()
        return network
    return make


@pytest.fixture
def tool(scratch):
    """Starts a program, and waits until it has bound a UDP port."""
    started = []

    def start(port, *command):
        def is_bound():
            with open("/proc/net/udp") as table:
                return f"0100007F:{port:04X} " in table.read()
        started.append(Process(scratch() / "tool.log"))
        started[-1].spawn(command)
        started[-1].wait_for(is_bound, "its port")
        return started[-1]

    yield start
    for process in started:
        process.kill()


def test_iperf_crosses_a_lab(lab, tool):
    port = free_ports(4)
    network = lab(FAST, options=("--traffic", port))
    network.run_till_counting()
    server = tool(port, "iperf", "-s", "-u", "-B", "127.0.0.1", "-p", port)
    # The path is one-way, so the client's last datagram goes unanswered, and is repeated.
    subprocess.run(["iperf", "-c", "127.0.0.1", "-p", str(port + 1), "-u", "-b", "1M", "-l", "500",
                    "-n", "15000"], check=True, capture_output=True)
    wait_until(lambda: network.run_for(0.25) and "%)" in server.log(), "iperf's report")
    lost, total = map(int, re.search(r"(\d+)/ *(\d+) +\(", server.log()).groups())
    assert total >= 30 and lost <= 2  # a fade takes about one packet in a hundred


@pytest.mark.statistical
def test_a_megabyte_sent_with_socat_arrives_whole(carrier, tool, tmp_path):
    size, port, sent, copy = 1_000_000, free_port(), tmp_path / "sent", tmp_path / "copy"
    sent.write_bytes(random.Random(1).randbytes(size))
    # Nothing is sent twice, so one deep fade would leave a hole.
    network = carrier(FAST, {"channel.fading": "none"}, deliver_to=f"127.0.0.1:{port}")
    tool(port, "socat", "-u", f"UDP-RECV:{port},bind=127.0.0.1,rcvbuf={size}", f"CREATE:{copy}")
    network[3].post("counters/reset")
    began_s = network.run_for(0)["time_s"]
    # Unpaced, unless the kernel has refused the daemon a buffer for that.
    piece = 50_000 if "has a buffer of only" in network[1].log() else size
    for first in range(0, size, piece):
        subprocess.run(["socat", "-u", f"OPEN:{sent},seek={first},readbytes={piece}",
                        f"UDP:127.0.0.1:{network[1].inlet}"], check=True)
        wait_for_count(network[1], "bytes_taken", first + piece)
    drain(network, network[1], limit_s=100)
    assert traffic(network[3])["datagrams_lost"] == 0
    wait_until(lambda: copy.stat().st_size == size, "the file")
    assert copy.read_bytes() == sent.read_bytes()
    elapsed_s = network.run_for(0)["time_s"] - began_s
    assert traffic(network[3])["goodput_bps"] == pytest.approx(8 * size / elapsed_s, rel=0.02)


def test_at_5_db_nothing_corrupt_is_delivered_and_loss_and_ber_are_counted(carrier, sinks):
    sink = sinks()
    network = carrier(SMALL, {"channel.snr_db": 5, "network.packet_symbols": 256},
                      deliver_to=address(sink))
    network.run_for(6)
    alone = network[3].counters()["sources"]["1"]
    network[3].post("counters/reset")
    sent = datagrams(750, 4)
    for first in range(0, len(sent), 50):
        send(network[1].inlet, sent[first:first + 50])
        wait_for_count(network[1], "datagrams_taken", first + 50)
        network.run_for(1)
    drain(network, network[1])

    places = []

    def all_accounted_for():
        """The daemon's thread that delivers may still be at work."""
        counts = traffic(network[3])
        places.extend(map(sent.index, received(sink, counts["datagrams_delivered"] - len(places))))
        return places and 0 < counts["datagrams_lost"] == places[-1] - places[0] + 1 - len(places)
    wait_until(all_accounted_for)
    assert places == sorted(set(places))
    counters = network[3].counters()
    beside = counters["sources"]["1"]
    assert 0 < beside["packets"] <= counters["rounds"] - len(sent) * (4 + 15) / 32
    assert counters["sources"]["2"]["packets"] == counters["rounds"]
    assert beside["ber_low"] < alone["ber_high"] and alone["ber_low"] < beside["ber_high"]


def test_the_queue_counts_its_drops_and_outlives_a_change(carrier, sinks):
    first, second = sinks(), sinks()
    network = carrier(FAST, {}, queue_bytes=4096,
                      deliver_to={"1": address(first), "2": address(second)})
    sent = datagrams(10, 1000)
    send(network[1].inlet, sent)
    send(network[2].inlet, [b"", b"two"])
    send(network[3].inlet, [b"the destination is no source"])
    wait_for_count(network[1], "queue_drops", 6)
    assert traffic(network[1])["datagrams_taken"] == 4
    wait_for_count(network[2], "datagrams_taken", 2)
    wait_for_count(network[3], "role_drops", 1)

    network[3].patch("network", {"modulation": "bpsk"})
    assert traffic(network[1])["datagrams_taken"] == 0
    assert 'cocast_traffic_datagrams_taken_total{node="1"} 4\n' in network[1].get("/metrics")
    drain(network, network[1])
    assert received(first, 4) == sent[:4]
    assert received(second, 2) == [b"", b"two"]
    wait_until(lambda: network.run_for(0.1)
               and not network[3].get("counters?window_s=0.1")["traffic"]["goodput_bps"])
    assert traffic(network[3])["goodput_bps"] > 0


def test_the_default_queue_takes_a_megabyte_and_the_kernels_drops_are_counted(carrier):
    source = carrier(SMALL, {})[1]
    for batch in range(1, 126):
        send(source.inlet, [bytes(8000)])
        if batch % 10 == 0:
            wait_for_count(source, "datagrams_taken", batch)
    wait_for_count(source, "bytes_taken", 1_000_000)

    freeze(source)
    send(source.inlet, [bytes(60000)] * 200)
    source.signal(signal.SIGCONT)
    wait_until(lambda: sum(traffic(source)[key] for key in
                           ("datagrams_taken", "queue_drops", "socket_drops")) == 325)
    assert traffic(source)["socket_drops"] > 0 and traffic(source)["queue_drops"] > 0


@pytest.mark.parametrize("settings, complaint", [
    ({"listen": "9000"}, 'traffic.listen: "9000" is not an address and port'),
    ({"deliver_to": "127.0.0.1:0"}, 'traffic.deliver_to: "127.0.0.1:0" is not an address'),
    ({"deliver_to": {"33": "127.0.0.1:9000"}}, '"33" is not a node'),
    ({"queue_bytes": 5}, "traffic.queue_bytes"),
    (None, "traffic.listen: cannot listen for UDP at 127.0.0.1:"),
])
def test_a_bad_address_or_a_port_in_use_is_refused(bed, sinks, settings, complaint):
    node = bed(SMALL, config={"traffic": settings or {"listen": address(sinks())}}, start=False)[1]
    node.write_config()
    done = subprocess.run([COCASTD, "--config", node.config_path], capture_output=True, text=True,
                          timeout=60, env={**os.environ, **SOAPY_ENV})
    assert done.returncode != 0 and complaint in done.stderr
