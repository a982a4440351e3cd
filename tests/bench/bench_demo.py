"""The demo on the wall clock: late bursts, CPU, memory, and the payload's share of the air.

A case passes if one of its runs does. Pass --seconds and --runs for a quick look.
"""
import argparse
import json
import operator
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

from harness import Lab, wait_until

DEFAULT_SYMBOL_RATE_HZ = 250e3


@dataclass
class Run:
    bursts: int
    late_bursts: int
    overflows: int
    cores: float
    daemon_mb: float
    payload_share: float
    ber: float
    p99_ms: float

    @property
    def late_percent(self):
        return 100 * self.late_bursts / self.bursts if self.bursts else 100


def cpu_s(pid):
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def peak_mb(pid):
    return int(re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[1]) * 1024e-6


def totals(lab):
    """Late bursts are the daemons' count or the air's, whichever is higher: a burst that a daemon
    knows to be late never reaches the air, and a driver need not report one that does."""
    radios = [node.counters()["radio"] for node in lab.nodes.values()]
    return {
        "bursts": sum(radio["bursts_sent"] + radio["late_bursts"] for radio in radios),
        "late": max(sum(radio["late_bursts"] for radio in radios), lab.air.truth()["late_bursts"]),
        "overflows": sum(radio["overflows"] for radio in radios),
        "cpu_s": sum(cpu_s(process.pid) for process in lab.processes()),
        "time_s": time.monotonic(),
    }


def load_with_wrk(node, seconds):
    """Holds 50 connections on the counters, and gives the 99th percentile in milliseconds."""
    report = subprocess.check_output(["wrk", "-t1", "-c50", f"-d{seconds}s", "--latency",
                                      f"{node.url}/api/v1/counters"], text=True)
    assert "Non-2xx" not in report and "Socket errors" not in report, report
    value, unit = re.search(r"99%\s+([\d.]+)(\w+)", report).groups()
    return float(value) * {"us": 1e-3, "ms": 1, "s": 1e3}[unit]


def measure(lab, seconds, loaded):
    wait_until(lambda: lab.destination.counters()["rounds"] > 0, "a lock", timeout_s=20)
    before = totals(lab)
    p99_ms = load_with_wrk(lab.destination, seconds) if loaded else time.sleep(seconds)
    spent = {key: value - before[key] for key, value in totals(lab).items()}
    return Run(spent["bursts"], spent["late"], spent["overflows"], spent["cpu_s"] / spent["time_s"],
               max(peak_mb(node.pid) for node in lab.nodes.values()),
               lab.destination.status()["resolved"]["payload_share"],
               lab.destination.counters()["total"]["ber"], p99_ms)


def run_once(symbol_rate_hz, seconds, loaded):
    with tempfile.TemporaryDirectory(prefix="cocast-bench-", dir="/tmp") as folder:
        lab = Lab(folder, "dstnc", {"network.symbol_rate_hz": symbol_rate_hz})
        try:
            lab.start()
            return measure(lab, seconds, loaded)
        finally:
            lab.lab.stop()


def judge(run, targets):
    """Prints the run beside its targets, and says whether it met them all."""
    print(f"  {run.late_bursts} of {run.bursts} bursts late, {run.overflows} overflows, "
          f"{run.cores:.2f} cores, BER {json.dumps(run.ber)}")
    verdicts = []
    for figure, relation, target in targets:
        value = getattr(run, figure)
        verdicts.append({"<": operator.lt, "<=": operator.le, ">=": operator.ge}[relation](
            value, target))
        print(f"    {figure:<16} {value:10.4g}   target {relation} {target:<6.4g} "
              f"{'met' if verdicts[-1] else 'MISSED'}", flush=True)
    return all(verdicts)


def best_of(runs, title, seconds, targets, rate_factor=1, loaded=False):
    """Stops at the first run that meets every target. Gives whether one did, and the last run."""
    print(f"{title}: up to {runs} runs of {seconds} s", flush=True)
    for _ in range(runs):
        run = run_once(rate_factor * DEFAULT_SYMBOL_RATE_HZ, seconds, loaded)
        if judge(run, targets):
            return True, run
    return False, run


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=120, help="of the default case; the "
                        "others take a quarter of that")
    parser.add_argument("--runs", type=int, default=3)
    options = parser.parse_args()
    short_s = max(options.seconds // 4, 1)
    if not shutil.which("wrk"):
        sys.exit("wrk is missing; ./bootstrap packages bench installs it")

    plain_met, plain = best_of(options.runs, "The demo", options.seconds, [
        ("late_percent", "<", 0.01), ("cores", "<", 0.25), ("daemon_mb", "<", 40),
        ("payload_share", ">=", 0.45)])
    loaded_met, _ = best_of(options.runs, "With wrk on /counters", short_s, [
        ("p99_ms", "<", 10), ("late_percent", "<=", plain.late_percent)], loaded=True)
    fast_met, _ = best_of(options.runs, "At 8 times the symbol rate", short_s, [
        ("late_percent", "<", 0.1)], rate_factor=8)
    return 0 if plain_met and loaded_met and fast_met else 1


if __name__ == "__main__":
    sys.exit(main())
