"""What the soak does to a network: requests good and bad, radio faults, traffic and reloads."""
import json
import signal
import socket
from collections import Counter

import ip_tools
import openapi
import plugins
from harness import PATIENCE_S, ROOT

NODES = (1, 2, 3, 4)
FAULTS = ["overflow", "unplug", "stall", "unreported_late", "false_late", "held_sample",
          "stamp_jump", "time_backwards", "lost_samples", "hang", "large_epoch", "write_timeout",
          "stuck_burst", "deaf", "burst_gap"]
AWKWARD = [0, -1, 1, 2, 0.5, 33, 8193, 2**31, 2**63, 1e308, 1e-300, None, True, "", "auto", "NaN",
           "915 MHz", "é\"<b>\n", [], {}, [[]], {"1": None}]
NETWORKS = [network for path in sorted((ROOT / "etc/scenarios").glob("*.json"))
            if len((network := json.loads(path.read_text())["network"])["roles"]) <= len(NODES)]
PLUGIN_NETWORK = {**plugins.NETWORK, "downlink_symbols": 256}
READS = [path for method, path, _ in openapi.operations()
         if method == "GET" and not path.endswith("/events")]
WRITES = [(method, path) for method, path, _ in openapi.operations() if method != "GET"]
COLLECTIONS = ("campaigns", "recordings", "packet-logs")


def listed(node, collection):
    return node.get(collection)[collection.replace("-", "_")]


class Abuse:
    def __init__(self, network, namespaces, chance):
        self.network, self.namespaces, self.chance = network, namespaces, chance
        self.tally = Counter()
        self.idle_clients, self.tools = [], []
        self.acts, self.weights = zip(
            (self.read, 30), (self.send_spoilt_body, 20), (self.send_garbage, 8),
            (self.watch_events, 4), (self.leave_a_client_idle, 2), (self.send_traffic, 4),
            (self.inject_fault, 2), (self.send_good_body, 3), (self.stop_and_start, 0.3),
            (self.delete_results, 2), (self.reload, 0.5), (self.send_ip, 1))

    def act(self):
        self.chance.choices(self.acts, self.weights)[0](self.network[self.chance.choice(NODES)])

    def ask(self, node, method, path, body=None):
        answer = node.request(method, path, body)
        assert answer.status != 500, f"{method} {path} {body}: {answer.text}"
        self.tally["accepted" if answer.status < 400 else "refused"] += 1
        return answer

    def some_path(self, node, template):
        """With the id of something that exists, more often than not."""
        collection, has_id, _ = template.partition("/{id}")
        kept = listed(node, collection.rpartition("/")[2]) if has_id else []
        name = self.chance.choice([entry["id"] for entry in kept] * 3 + ["0", "..%2f", "9" * 99])
        return template.replace("{id}", name).replace("{step}", "commit")

    def read(self, node):
        window = self.chance.choice(["", "", "", "?window_s=5", "?window_s=600", "?window_s=-1"])
        self.ask(node, "GET", self.some_path(node, self.chance.choice(READS)) + window)

    def good_request(self):
        pick, uniform = self.chance.choice, self.chance.uniform
        return pick([
            ("PUT", "network", pick(NETWORKS)),
            ("PUT", "network", {**pick(NETWORKS), "downlink_symbols": pick([0, 128, 512])}),
            ("PUT", "network", PLUGIN_NETWORK),
            ("PATCH", "network", {"power_split": pick([uniform(0.1, 0.9), "auto"])}),
            ("PATCH", "network", {"modulation": pick(["bpsk", "qpsk", "8psk", "16qam"]),
                                  "packet_symbols": pick([64, 128, 512])}),
            ("PATCH", "network", {"bench_channel": pick([None, {"snr_db": 15}])}),
            ("PATCH", "channel", {"snr_db": uniform(0, 35), "fading": pick(["none", "block"])}),
            ("PATCH", "radio", {"rx_gain_db": self.chance.randint(20, 30)}),
            ("POST", "network/check", pick(NETWORKS)),
            ("POST", "counters/reset", {}),
            ("POST", "survey", None),
            ("POST", pick(["autogain", "autogain/undo", "autogain/cancel"]), None),
            ("POST", "packet-logs", {"rounds": self.chance.randint(1, 500)}),
            ("POST", "recordings", {"duration_s": uniform(0.01, 0.3)}),
            ("POST", "campaigns", {"series": [{"name": "a"}], "axis": {"values": [10, 20]},
                                   "max_time_s": 0.5, "lock_timeout_s": 2}),
        ])

    def send_good_body(self, node):
        self.ask(node, *self.good_request())

    def spoilt(self, value):
        if not isinstance(value, dict) or not value or self.chance.random() < 0.1:
            return self.chance.choice(AWKWARD)
        key = self.chance.choice(list(value))
        return {**value, self.chance.choice([key] * 4 + [key[::-1]]): self.spoilt(value[key])}

    def send_spoilt_body(self, node):
        method, path, body = self.good_request()
        text = json.dumps(self.spoilt(body)).encode()
        if self.chance.random() < 0.2:
            method, template = self.chance.choice(WRITES)
            path = self.some_path(node, template.replace("/stop", "/start"))
        self.ask(node, method, path, self.chance.choice(
            [text] * 5 + [text[:len(text) // 2], b"[" * 99, b" " * 66000, b"\xff\xfe\x00"]))

    def connect(self, node):
        self.tally["raw connections"] += 1
        return socket.create_connection(("127.0.0.1", node.port), PATIENCE_S)

    def send_garbage(self, node):
        start = self.chance.choice([
            b"", b"GET /", b"PUT /api/v1/network HTTP/1.1\r\nHost: localhost\r\n"
            b"Content-Type: application/json\r\nContent-Length: 9999\r\n\r\n"])
        with self.connect(node) as client:
            client.sendall(start + self.chance.randbytes(self.chance.randrange(2000)))

    def watch_events(self, node):
        with self.connect(node) as client:
            client.sendall(b"GET /api/v1/events HTTP/1.1\r\nHost: localhost\r\n\r\n")
            assert client.recv(4096).startswith(b"HTTP/1.1 200")

    def leave_a_client_idle(self, node):
        self.idle_clients.append(self.connect(node))

    def send_traffic(self, node):
        host, _, port = node.config["traffic"]["listen"].partition(":")
        with socket.socket(type=socket.SOCK_DGRAM) as sender:
            sender.sendto(self.chance.randbytes(self.chance.randrange(1400)), (host, int(port)))
        self.tally["datagrams"] += 1

    def send_ip(self, node):
        """Pings of any size, or a TCP upload to a port that may be closed; each ends by itself."""
        peer = self.chance.choice(NODES)
        address = self.chance.choice([f"10.77.0.{peer}", f"fd77::{peer}"])
        for where, *command in self.chance.choice([
                [(node.id, "ping", "-nq", "-c", 10, "-i", 0.2, "-w", 4, "-s",
                  self.chance.randrange(3000), address)],
                [(peer, "timeout", 5, "socat", "-u", "TCP6-LISTEN:5001,reuseaddr", "/dev/null"),
                 (node.id, "timeout", 4, "socat", "-u", "/dev/zero",
                  f"TCP:10.77.0.{peer}:5001,retry=3,interval=0.1,sndbuf=8192")]]):
            self.tools.append(ip_tools.begin(self.namespaces, where, *command))
        self.tally["IP flows"] += 1

    def inject_fault(self, node):
        self.network.air.fault(node.id, self.chance.choice(FAULTS))
        self.tally["radio faults"] += 1

    def stop_and_start(self, node):
        self.ask(node, "POST", "stop")
        self.ask(self.network[self.chance.choice(NODES)], "POST", "start")

    def delete_results(self, node):
        template = f"/api/v1/{self.chance.choice(COLLECTIONS)}/{{id}}"
        self.ask(node, "DELETE", self.some_path(node, template))

    def reload(self, node):
        node.signal(signal.SIGHUP)
        self.tally["reloads"] += 1

    def hang_up(self):
        while self.idle_clients:
            self.idle_clients.pop().close()
        while self.tools:
            self.tools.pop().communicate()
