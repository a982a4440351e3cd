"""Stock tools in the namespaces of `cocast lab --ip`, for the tests and the benchmarks."""
import os
import re
import subprocess
import uuid

from harness import PATIENCE_S


def can_make_interfaces():
    return os.geteuid() == 0 and os.path.exists("/dev/net/tun") and subprocess.run(
        ["unshare", "--net", "--mount", "true"], capture_output=True).returncode == 0


def new_name():
    return f"cocast-test-{uuid.uuid4().hex[:8]}"


def begin(name, node, *command):
    """Starts a command in a node's namespace. It ends by itself, if nothing else ends it."""
    return subprocess.Popen(["ip", "netns", "exec", f"{name}-{node}", "timeout",
                             str(2 * PATIENCE_S), *map(str, command)], text=True,
                            stdin=subprocess.DEVNULL, stdout=subprocess.PIPE,
                            stderr=subprocess.STDOUT)


def is_listening(name, node, port):
    return begin(name, node, "ss", "-Hltn", f"sport = :{port}").communicate()[0]


def ping_times_ms(report):
    assert "DUP!" not in report and "wrong data" not in report, report
    return [float(time) for time in re.findall(r"time=([\d.]+) ms", report)]


def set_channel(air, **changes):
    channel = air.ask(do="read", key="cocast_channel")["value"]["channel"]
    air.ask(do="write", key="cocast_channel", value={"channel": {**channel, **changes}})


def cut_both_ways(air, one, other):
    set_channel(air, links={f"{one}-{other}": {"gain_db": -200}})
