"""Real processes for the system tests: the command, the air, daemons and whole labs.

Programs come from the build tree named by COCAST_BUILD (default: build/).
"""
import copy
import http.client
import json
import os
import random
import re
import signal
import socket
import subprocess
import time
from collections import namedtuple
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ.get("COCAST_BUILD", ROOT / "build")).resolve()

# Only to end a hang: no test asserts on wall-clock time.
PATIENCE_S = 120

# SoapySDR is to load the air's module and no driver of real hardware.
SOAPY_ENV = {"SOAPY_SDR_PLUGIN_PATH": str(BUILD / "air/.libs"), "SOAPY_SDR_ROOT": str(BUILD)}

# Other people's programs have no sanitizer, and so cannot load a module that has one.
STOCK_BUILD = Path(os.environ.get("COCAST_STOCK_BUILD", BUILD)).resolve()
STOCK_ENV = {**SOAPY_ENV, "SOAPY_SDR_PLUGIN_PATH": str(STOCK_BUILD / "air/.libs")}

# "address" or "thread" under tests/sanitize, and "coverage" under tests/coverage.
INSTRUMENT = os.environ.get("COCAST_INSTRUMENT")
SANITIZED = INSTRUMENT in ("address", "thread")
SANITIZER_REPORT = re.compile(r"Sanitizer|runtime error:")

# The air has one thread, so ThreadSanitizer would only slow it.
COCAST = (STOCK_BUILD if INSTRUMENT == "thread" else BUILD) / "cocast"
COCASTD = BUILD / "cocastd"

# Each is called with (method, path, response) for every answer of today's daemon.
RESPONSE_CHECKS = []

Response = namedtuple("Response", "status headers text json")


def cocast(*arguments, status=0, timeout=10 * PATIENCE_S, **options):
    """Runs the command to its end. `status` is the exit status expected, or None for any."""
    done = subprocess.run([COCAST, *map(str, arguments)], capture_output=True, text=True,
                          timeout=timeout, **{"env": {**os.environ, **SOAPY_ENV}, **options})
    assert not SANITIZER_REPORT.search(done.stderr), done.stderr
    assert status in (None, done.returncode), f"exit {done.returncode}: {done.stderr}"
    return done


def wait_until(condition, what="the condition", timeout_s=PATIENCE_S):
    """Polls until `condition()` is true, and returns its value."""
    deadline = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.01)
    return value


_claims = []


def free_port():
    """A port below the ephemeral range, which no other test process will be given."""
    while True:
        port = random.SystemRandom().randrange(10000, 20000)
        claim = socket.socket(type=socket.SOCK_DGRAM)
        try:
            claim.bind(("127.0.0.2", port))
            with socket.socket() as probe:
                probe.bind(("127.0.0.1", port))
        except OSError:
            claim.close()
            continue
        _claims.append(claim)
        del _claims[:-200]
        return port


def merged(target, patch):
    """A JSON merge patch."""
    if not isinstance(patch, dict):
        return copy.deepcopy(patch)
    result = dict(target) if isinstance(target, dict) else {}
    for key, value in patch.items():
        if value is None:
            result.pop(key, None)
        else:
            result[key] = merged(result.get(key), value)
    return result


def set_options(sets):
    """{"channel.snr_db": 10} as --set options."""
    return [f"--set={key}={json.dumps(value)}" for key, value in (sets or {}).items()]


def scenario_argument(scenario, folder):
    """A name or a path as it is; a dict as a file in `folder`."""
    if not isinstance(scenario, dict):
        return str(scenario)
    path = Path(folder) / "given-scenario.json"
    path.write_text(json.dumps(scenario))
    return str(path)


def is_alive(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except (FileNotFoundError, ProcessLookupError):
        return False


class Process:
    """A program with a log file. One that a lab started has a `pid` but no `popen`."""

    def __init__(self, log_path):
        self.log_path = Path(log_path)
        self.popen = self.pid = None

    def spawn(self, command, env=None):
        with open(self.log_path, "ab") as log:
            self.popen = subprocess.Popen([str(word) for word in command], stdout=log, stderr=log,
                                          stdin=subprocess.DEVNULL,
                                          env={**os.environ, **SOAPY_ENV, **(env or {})})
        self.pid = self.popen.pid

    @property
    def alive(self):
        if self.popen:
            return self.popen.poll() is None
        return self.pid is not None and is_alive(self.pid)

    def log(self):
        return self.log_path.read_text(errors="replace") if self.log_path.exists() else ""

    def wait_for(self, condition, what):
        """As wait_until, but fails at once, with the log, if the process ends."""
        def ready():
            assert self.alive, f"ended before {what}:\n{self.log()}"
            return condition()
        return wait_until(ready, what)

    def stop(self, number=signal.SIGTERM):
        """Ends the process, and gives its exit status where we started it."""
        if self.alive:
            # A process may be paused. Not afterwards, as that would undo the leak checker's pause.
            if number != signal.SIGKILL:
                self.signal(signal.SIGCONT)
            self.signal(number)
            wait_until(lambda: not self.alive, f"process {self.pid} to end")
        return self.popen.returncode if self.popen else None

    def kill(self):
        return self.stop(signal.SIGKILL)

    def signal(self, number):
        os.kill(self.pid, number)


class Air(Process):
    """`cocast air`, and the requests that its socket takes (docs/air.md)."""

    def __init__(self, folder):
        super().__init__(Path(folder) / "air.log")
        self.socket = Path(folder) / "air.sock"

    def start(self, scenario, *options):
        self.spawn([COCAST, "air", scenario, "--socket", self.socket, *options])
        self.wait_for(self.socket.exists, "the air's socket")

    def device(self, node):
        return f"driver=cocast,socket={self.socket},node={node}"

    def request(self, **request):
        with socket.socket(socket.AF_UNIX) as connection:
            connection.settimeout(10 * PATIENCE_S)
            connection.connect(str(self.socket))
            connection.sendall(json.dumps(request).encode() + b"\n")
            with connection.makefile() as answers:
                return json.loads(answers.readline())

    def ask(self, **request):
        answer = self.request(**request)
        assert "error" not in answer, answer
        return answer

    def truth(self):
        return self.ask(do="truth")

    def run_until(self, time_s):
        return self.ask(do="run", until_s=time_s)

    def run_for(self, duration_s):
        return self.ask(do="run", for_s=duration_s)

    def run_freely(self):
        return self.ask(do="run")

    def fault(self, node, kind, **details):
        return self.ask(do="fault", fault={"node": node, "kind": kind, **details})


class Node(Process):
    """A `cocastd`, and its API. `config` is written out at each start, so a test may edit it.

    Set `released` to the path of a released daemon, and that runs from the next start on.
    """

    def __init__(self, folder, config):
        self.id, self.config, self.token, self.options = config["node"], config, None, ()
        super().__init__(Path(folder) / f"node{self.id}.log")
        self.config_path = Path(folder) / f"node{self.id}.json"
        self.released = None

    @property
    def port(self):
        return int(self.config["listen"].rpartition(":")[2])

    @property
    def url(self):
        return f"http://127.0.0.1:{self.port}"

    def write_config(self):
        self.config_path.write_text(json.dumps(self.config, indent=2))

    def start(self, *options, env=None, wait=True):
        self.options = options or self.options
        self.write_config()
        self.spawn([self.released or COCASTD, "--config", self.config_path, *self.options],
                   {**(STOCK_ENV if self.released else {}), **(env or {})})
        if wait:
            self.wait_for_api()

    def wait_for_api(self):
        def answers():
            try:
                return self.request("GET", "/healthz").status == 200
            except OSError:
                return False
        self.wait_for(answers, f"node {self.id}'s API")

    def restart(self):
        self.kill()
        self.start()

    def request(self, method, path, body=None, headers=None):
        """Any answer. A path with no leading slash is under /api/v1. Bytes are sent as they are."""
        path = path if path.startswith("/") else "/api/v1/" + path
        sent = {"Authorization": f"Bearer {self.token}"} if self.token else {}
        if body is not None:
            sent["Content-Type"] = "application/json"
            body = body if isinstance(body, bytes) else json.dumps(body).encode()
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=PATIENCE_S)
        try:
            connection.request(method, path, body, merged(sent, headers or {}))
            answer = connection.getresponse()
            text = answer.read().decode(errors="surrogateescape")
        finally:
            connection.close()
        is_json = text and "json" in answer.headers.get("Content-Type", "")
        response = Response(answer.status, answer.headers, text,
                            json.loads(text) if is_json else None)
        for check in () if self.released else RESPONSE_CHECKS:
            check(method, path, response)
        return response

    def call(self, method, path, body=None):
        """The JSON, or else the text, of an answer that must be a success."""
        response = self.request(method, path, body)
        assert response.status // 100 == 2, f"{method} {path}: {response.status} {response.text}"
        return response.text if response.json is None else response.json

    def get(self, path):
        return self.call("GET", path)

    def put(self, path, body):
        return self.call("PUT", path, body)

    def patch(self, path, body):
        return self.call("PATCH", path, body)

    def post(self, path, body=None):
        return self.call("POST", path, body)

    def delete(self, path):
        return self.call("DELETE", path)

    def status(self):
        return self.get("status")

    def counters(self):
        return self.get("counters")


class Network:
    """An air and its nodes: network[2] is node 2."""

    def __init__(self, folder, scenario, sets):
        self.folder = Path(folder)
        self.scenario_arguments = [scenario_argument(scenario, folder), *set_options(sets)]
        self.scenario = json.loads(cocast("scenarios", *self.scenario_arguments).stdout)
        self.air, self.nodes = Air(folder), {}

    def __getitem__(self, node):
        return self.nodes[node]

    @property
    def destination(self):
        """The node that the scenario made the destination."""
        roles = self.scenario["network"]["roles"]
        return next(self.nodes[int(node)] for node in roles if roles[node] == "destination")

    def run_for(self, duration_s):
        """Runs lockstep time on, and stops it again. Gives the air's truth."""
        return self.air.run_for(duration_s)

    def run_till(self, condition, limit_s=5.0, step_s=0.1):
        """Runs lockstep time on in steps until `condition()` is true, and returns its value."""
        for _ in range(round(limit_s / step_s)):
            self.run_for(step_s)
            if value := condition():
                return value
        reasons = {node.id: node.status()["reason"] for node in self.nodes.values() if node.alive}
        raise AssertionError(f"not within {limit_s} s of radio time: {reasons}")

    def run_till_counting(self, node=None, limit_s=5.0):
        node = node or self.destination
        before = node.counters()["rounds"]
        self.run_till(lambda: node.counters()["rounds"] > before, limit_s)

    def processes(self):
        return [*self.nodes.values(), self.air]


class Bed(Network):
    """A network that the test starts itself, piece by piece if it likes."""

    def __init__(self, folder, scenario, sets, air_options, config):
        super().__init__(folder, scenario, sets)
        ports = {int(node): free_port() for node in self.scenario["network"]["roles"]}
        for node, port in ports.items():
            self.nodes[node] = Node(folder, merged({
                "node": node,
                "listen": f"127.0.0.1:{port}",
                "peers": {str(peer): f"http://127.0.0.1:{ports[peer]}" for peer in ports},
                "state_dir": str(self.folder / f"state{node}"),
                "radio": {"device": self.air.device(node)},
                "limits": {"allow_transmit": True, "bands_hz": [[902e6, 928e6]]},
            }, config or {}))
        self.air_options = air_options

    def start_air(self):
        self.air.start(*self.scenario_arguments, *self.air_options)

    def start_nodes(self, *options):
        for node in self.nodes.values():
            node.start(*options, wait=False)
        for node in self.nodes.values():
            node.wait_for_api()

    def put_network(self):
        return self.destination.put("network", self.scenario["network"])


class Lab(Network):
    """A network that `cocast lab` runs."""

    def __init__(self, folder, scenario, sets):
        super().__init__(folder, scenario, sets)
        self.files = self.folder / "lab"
        self.air, self.lab = Air(self.files), Process(self.folder / "lab.log")

    def start(self, *options):
        self.lab.spawn([COCAST, "lab", *self.scenario_arguments, "--port", 0, "--dir", self.files,
                        *options])
        self.url = self.lab.wait_for(lambda: re.search(r"Dashboard: (http\S+)\n", self.lab.log()),
                                     "the lab's address")[1]
        self.air.pid = int((self.files / "air.pid").read_text())
        for node in map(int, self.scenario["network"]["roles"]):
            config = json.loads((self.files / f"node{node}.json").read_text())
            self.nodes[node] = Node(self.files, config)
            self.nodes[node].pid = int((self.files / f"node{node}.pid").read_text())

    def processes(self):
        return [self.lab, *super().processes()]
