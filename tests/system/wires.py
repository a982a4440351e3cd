"""Puts a relay in front of each daemon, so that a test can cut, stall or watch what peers say."""
import http.client
import json
import threading
from collections import namedtuple
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from harness import PATIENCE_S, free_port

Message = namedtuple("Message", "sender to step")


class Cut(Exception):
    """Raised by a hook: the message, or its answer, is lost."""


class Wires:
    """`before(message)` runs before a message is passed on, and `after(message, answer)` before
    its answer is. Either may block or raise Cut, and `after` may edit the answer."""

    def __init__(self, network):
        self.servers, self.released = [], threading.Event()
        self.mend()
        ports = {node.id: self.serve(node) for node in network.nodes.values()}
        for node in network.nodes.values():
            node.config["peers"] = {str(peer): f"http://127.0.0.1:{ports[peer]}" for peer in ports}

    def mend(self):
        self.before, self.after = lambda message: None, lambda message, answer: None
        self.cut(lambda message: False)
        self.released.set()
        self.released = threading.Event()

    def cut(self, lost):
        """Loses each message for which `lost(message)` is true, and the answers still to come."""
        self.lost = lost

    def partition(self, side):
        self.cut(lambda message: (message.sender in side) != (message.to in side))

    def stall(self, stalled):
        """Keeps such messages waiting until mend(). The event says that one has come."""
        arrived, released = threading.Event(), self.released

        def before(message):
            if stalled(message):
                arrived.set()
                released.wait(PATIENCE_S)
        self.before = before
        return arrived

    def carry(self, node, path, body):
        message = Message(json.loads(body).get("node"), node.id, path.rpartition("/")[2])
        self.before(message)
        if self.lost(message):
            raise Cut
        connection = http.client.HTTPConnection("127.0.0.1", node.port, timeout=PATIENCE_S)
        try:
            connection.request("POST", path, body, {"Content-Type": "application/json"})
            response = connection.getresponse()
            answer = json.load(response)
        finally:
            connection.close()
        self.after(message, answer)
        if self.lost(message):
            raise Cut
        return response.status, json.dumps(answer).encode()

    def serve(self, node):
        wires = self

        class Relay(BaseHTTPRequestHandler):
            def do_POST(self):
                try:
                    status, answer = wires.carry(
                        node, self.path, self.rfile.read(int(self.headers["Content-Length"])))
                    self.send_response(status)
                    self.send_header("Content-Length", str(len(answer)))
                    self.end_headers()
                    self.wfile.write(answer)
                except (Cut, OSError, ValueError, http.client.HTTPException):
                    pass

            def log_message(self, *arguments):
                pass

        server = ThreadingHTTPServer(("127.0.0.1", free_port()), Relay)
        server.socket.listen(64)
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        self.servers.append(server)
        return server.server_port

    def close(self):
        self.mend()
        for server in self.servers:
            server.shutdown()
            server.server_close()
