"""XOR network coding as a plug-in: the sweep's speed on one core, and the wall clock's late bursts
and BER at 250 ksym/s. Pass --seconds for a quick look."""
import argparse
import os
import sys
import tempfile
import time
from pathlib import Path

import live
from bench_demo import totals
from harness import Lab, wait_until
from plugins import NETWORK, XOR_PY, build_c, rows_of, sweep

SNR_DB = 10


def verdict(title, value, limit, met):
    print(f"  {title:<34} {value:8.3g}   target {limit:<7}", "met" if met else "MISSED", flush=True)
    return met


def megabits_per_s(plugin, bits):
    """With the start of the program and its worker, which share the core."""
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, [min(cores)])
    began = time.monotonic()
    row, = rows_of(sweep(plugin, "--snr", SNR_DB, "--error-rounds", 1e9, "--max-bits", bits))
    os.sched_setaffinity(0, cores)
    return int(row["bits"]) / (time.monotonic() - began) / 1e6


def run_live(plugin, folder, seconds):
    lab = Lab(folder, "dstnc", {"channel.snr_db": SNR_DB})
    try:
        lab.start("--plugin", plugin)
        lab.destination.put("network", NETWORK)
        wait_until(lambda: lab.destination.counters()["rounds"] > 0, "a lock", timeout_s=20)
        time.sleep(seconds)
        return totals(lab), lab.destination.counters()
    finally:
        lab.lab.stop()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=60, help="of each live run")
    seconds = parser.parse_args().seconds
    met = []
    with tempfile.TemporaryDirectory(prefix="cocast-bench-", dir="/tmp") as name:
        in_c = build_c(Path(name))
        curve = live.points_of(sweep(in_c, "--snr", "8,10,11", "--error-rounds", 20000).stdout)
        for plugin, bits in (XOR_PY, 3e6), (in_c, 2e7):
            print(plugin.name, flush=True)
            speed = megabits_per_s(plugin, bits)
            met.append(verdict("sweep, Mbit/s on one core", speed, ">= 0.3", speed >= 0.3))
            sums, counters = run_live(plugin, tempfile.mkdtemp(dir=name), seconds)
            late = 100 * sums["late"] / sums["bursts"]
            met.append(verdict(f"late of {sums['bursts']} bursts, %", late, "< 0.1", late < 0.1))
            loss = SNR_DB - live.snr_at(curve, counters["total"]["ber"])
            rounds = counters["rounds"]
            met.append(verdict(f"loss in {rounds} rounds, dB", loss, "< 0.5", loss < 0.5))
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
