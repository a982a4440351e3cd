"""IP over the scenario `ip` on the wall clock, with the kernel's TCP and ping, iperf3 and curl.

It needs root. All traffic stays in the lab's own namespaces. Name cases to run only those.
"""
import argparse
import contextlib
import hashlib
import json
import random
import shutil
import statistics
import sys
import tempfile
import time
from pathlib import Path

import ip_tools
from bench_demo import cpu_s
from harness import Lab, wait_until

DESTINATION, ADDRESS, SOURCES = 4, "10.77.0.4", (1, 2, 3)


class IpLab(Lab):
    def __init__(self, folder, sets, congestion):
        super().__init__(folder, "ip", sets)
        self.name, self.tools, self.congestion = ip_tools.new_name(), [], congestion

    def begin(self, node, *command):
        self.tools.append(ip_tools.begin(self.name, node, *command))
        return self.tools[-1]

    def serve(self, node, port, *command):
        self.begin(node, *command)
        wait_until(lambda: ip_tools.is_listening(self.name, node, port), "a server", 10)

    def begin_iperf(self, source, seconds, *options):
        port = 5200 + len(self.tools)
        self.serve(DESTINATION, port, "iperf3", "--server", "--one-off", "--port", port)
        return self.begin(source, "iperf3", "--client", ADDRESS, "--port", port, "--json",
                          "--time", seconds, "--congestion", self.congestion, *options)

    def ping(self, count):
        report = self.begin(1, "ping", "-n", "-c", count, "-i", 0.113, "-W", 5, ADDRESS)
        return ip_tools.ping_times_ms(report.communicate()[0])


def received_kbps(client):
    report = json.loads(client.communicate()[0])
    assert "error" not in report, report["error"]
    return report["end"]["sum_received"]["bits_per_second"] / 1e3


@contextlib.contextmanager
def running(options, sets=None):
    with tempfile.TemporaryDirectory(prefix="cocast-bench-", dir="/tmp") as folder:
        lab = IpLab(folder, sets, options.congestion)
        try:
            lab.start("--ip", lab.name)
            wait_until(lambda: lab.destination.counters()["rounds"] > 0, "a lock", timeout_s=20)
            began = time.monotonic(), sum(cpu_s(process.pid) for process in lab.processes())
            yield lab
            cores = (sum(cpu_s(process.pid) for process in lab.processes()) - began[1]) / (
                time.monotonic() - began[0])
            late = sum(node.counters()["radio"]["late_bursts"] for node in lab.nodes.values())
            print(f"  ({cores:.2f} cores for the air and the daemons, {late} late bursts)")
        finally:
            for tool in lab.tools:
                tool.terminate()
                tool.wait()
            lab.lab.stop()


def judge(what, value, least=None, below=None):
    met = value >= least if below is None else value < below
    target = f">= {least:g}" if below is None else f"< {below:g}"
    print(f"  {what:<50} {value:8.4g}   target {target:<8} {'met' if met else 'MISSED'}",
          flush=True)
    return met


def judge_pings(what, times_ms, count, below_ms):
    return [judge(f"{what}: replies", len(times_ms), least=count),
            judge(f"{what}: median, ms (longest {max(times_ms, default=0):.0f})",
                  statistics.median(times_ms or [float("inf")]), below=below_ms)]


def ping(options):
    with running(options) as lab:
        return judge_pings("ping", lab.ping(options.pings), options.pings, 150)


def beside_a_flow(options, what, least_kbps, *iperf_options):
    with running(options) as lab:
        client = lab.begin_iperf(1, round(0.12 * options.pings + 6), *iperf_options)
        time.sleep(3)
        return [*judge_pings(f"ping beside {what}", lab.ping(options.pings), options.pings, 500),
                judge(f"{what}, kbit/s", received_kbps(client), least=least_kbps)]


def upload(options):
    return beside_a_flow(options, "an upload", 100)


def download(options):
    return beside_a_flow(options, "a download", 25, "--reverse", "--length", "4K")


def three_flows(options, sets=None, least_kbps=300):
    with running(options, sets) as lab:
        clients = [lab.begin_iperf(source, options.seconds) for source in SOURCES]
        rates = [received_kbps(client) for client in clients]
        each = " + ".join(f"{rate:.0f}" for rate in rates)
        return [judge(f"three uploads, kbit/s ({each})", sum(rates), least=least_kbps)]


def fast(options):
    return three_flows(options, {"network.symbol_rate_hz": 2e6}, 2000)


def cut(options):
    """The destination fetches a file from source 2, whose link to it is cut after a third."""
    with running(options) as lab:
        size = 15_000 * options.seconds
        sent, copy = Path(lab.folder, "files/sent"), Path(lab.folder, "copy")
        sent.parent.mkdir()
        sent.write_bytes(random.Random(1).randbytes(size))
        lab.serve(2, 8000, sys.executable, "-m", "http.server", "--directory", sent.parent, 8000)
        fetch = lab.begin(DESTINATION, "curl", "--silent", "--show-error", "--no-buffer",
                          "--noproxy", "*", "--output", copy, "http://10.77.0.2:8000/sent")

        def time_of(share):
            wait_until(lambda: copy.exists() and copy.stat().st_size >= share * size, "the file")
            return time.monotonic(), copy.stat().st_size
        first, third = time_of(0.02), time_of(1 / 3)
        ip_tools.cut_both_ways(lab.air, 2, DESTINATION)
        last = time_of(1)
        before, after = (8e-3 * (b[1] - a[1]) / (b[0] - a[0])
                         for a, b in ((first, third), (third, last)))
        same = fetch.wait() == 0 and (hashlib.sha256(copy.read_bytes()).digest()
                                      == hashlib.sha256(sent.read_bytes()).digest())
        assert lab[2].counters()["feedback"]["downlink_repeats_received"], "the link was not cut"
        return [judge(f"cut link: share of the rate ({after:.0f} of {before:.0f} kbit/s)",
                      after / before, least=0.5), judge("cut link: same SHA-256", same, least=1)]


CASES = {case.__name__: case for case in (ping, upload, download, three_flows, fast, cut)}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(CASES))
    parser.add_argument("--seconds", type=int, default=30, help="of a transfer")
    parser.add_argument("--pings", type=int, default=200)
    parser.add_argument("--congestion", help="iperf3's; by default the kernel's", default=Path(
        "/proc/sys/net/ipv4/tcp_congestion_control").read_text().strip())
    options = parser.parse_args()
    if unknown := set(options.cases) - set(CASES):
        parser.error(f"there is no case {unknown.pop()}")
    if not ip_tools.can_make_interfaces():
        sys.exit("this needs root, network namespaces and /dev/net/tun")
    for tool in ("ip", "ping", "iperf3", "curl"):
        if not shutil.which(tool):
            sys.exit(f"{tool} is missing; ./bootstrap packages bench installs it")
    print(f"TCP congestion control: {options.congestion}")
    verdicts = [met for name in options.cases or CASES for met in CASES[name](options)]
    return 0 if all(verdicts) else 1


if __name__ == "__main__":
    sys.exit(main())
