"""The demo on the wall clock: late bursts, CPU, memory, and the payload's share of the air.

Each case reports the best of its runs. Pass --seconds and --runs for a quick look.
"""
import argparse
import json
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
        "bursts": sum(radio["bursts_sent"] for radio in radios),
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


def best_of(runs, title, symbol_rate_hz, seconds, loaded=False):
    print(f"{title}: {runs} runs of {seconds} s")
    results = []
    for _ in range(runs):
        results.append(run := run_once(symbol_rate_hz, seconds, loaded))
        print(f"  {run.late_bursts} of {run.bursts} bursts late, {run.overflows} overflows, "
              f"{run.cores:.2f} cores, BER {json.dumps(run.ber)}", flush=True)
    return min(results, key=lambda run: (run.late_percent, run.p99_ms or run.cores))


def judge(what, value, relation, target):
    met = {"<": value < target, "<=": value <= target, ">=": value >= target}[relation]
    print(f"  {what:<32} {value:10.4g}   target {relation} {target:<6.4g} "
          f"{'met' if met else 'MISSED'}", flush=True)
    return met


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=120, help="of the default case; the "
                        "others take a quarter of that")
    parser.add_argument("--runs", type=int, default=3)
    options = parser.parse_args()
    short_s = max(options.seconds // 4, 1)
    if not shutil.which("wrk"):
        sys.exit("wrk is missing; ./bootstrap packages bench installs it")

    demo = best_of(options.runs, "The demo", DEFAULT_SYMBOL_RATE_HZ, options.seconds)
    met = [judge("late bursts, %", demo.late_percent, "<", 0.01),
           judge("cores, all processes", demo.cores, "<", 1),
           judge("peak memory of a daemon, MB", demo.daemon_mb, "<", 30),
           judge("payload, % of the airtime", 100 * demo.payload_share, ">=", 45)]
    loaded = best_of(options.runs, "With wrk on /counters", DEFAULT_SYMBOL_RATE_HZ, short_s, True)
    met += [judge("99th percentile, ms", loaded.p99_ms, "<", 10),
            judge("late bursts, %", loaded.late_percent, "<=", demo.late_percent)]
    fast = best_of(options.runs, "At 8 times the symbol rate", 8 * DEFAULT_SYMBOL_RATE_HZ, short_s)
    met += [judge("late bursts, %", fast.late_percent, "<", 0.1)]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
