"""Every scheme on the wall clock: how soon it counts after a PATCH, and its late bursts.

Each case is run until it meets its target, --runs times at most.
"""
import argparse
import contextlib
import sys
import tempfile
import time
from functools import partial

from bench_demo import DEFAULT_SYMBOL_RATE_HZ, measure
from harness import Lab, wait_until
from live import REFERENCE
from test_live_schemes import fitted_to_the_air, patches_through_every_scheme

AT_ONCE = ["alamouti", "cyclotomic-2", "s-ddd-2-grid", "s-ddd-2-predictor", "dqsfc-4",
           "dcfc-walsh-4", "dcfc-pn-8"]


@contextlib.contextmanager
def running(scenario, sets):
    with tempfile.TemporaryDirectory(prefix="cocast-bench-", dir="/tmp") as folder:
        lab = Lab(folder, scenario, sets)
        try:
            lab.start()
            yield lab
        finally:
            lab.lab.stop()


def seconds_to_count(lab, patch):
    def counting():
        counters = lab.destination.counters()
        return counters["generation"] > generation and counters["rounds"] > 0

    generation = lab.destination.counters()["generation"]
    start_s = time.monotonic()
    # A patch that changes nothing would not restart the network.
    lab[1].patch("network", {**patch, "frequency_hz": 915e6 + generation})
    wait_until(counting, f"{patch['scheme']} to count")
    return time.monotonic() - start_s


def judge_best(what, run, runs, target):
    best = run()
    for _ in range(runs - 1):
        best = best if best < target else min(best, run())
    print(f"  {what:<20} {best:8.3f}   target < {target}  {'met' if best < target else 'MISSED'}",
          flush=True)
    return best < target


def switch(runs):
    print("From a PATCH to the first counted round, s")
    with running("dstnc", {}) as lab:
        return [judge_best(patch["scheme"], partial(seconds_to_count, lab, patch), runs, 1)
                for patch in patches_through_every_scheme()]


def late_percent(case, seconds):
    sets = {**fitted_to_the_air(case)[0], "network.symbol_rate_hz": DEFAULT_SYMBOL_RATE_HZ}
    with running(REFERENCE / f"{case}.json", sets) as lab:
        return measure(lab, seconds, loaded=False).late_percent


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=8)
    parser.add_argument("--runs", type=int, default=3)
    options = parser.parse_args()
    met = switch(options.runs)
    print("Late bursts with simultaneous senders at 250 ksym/s, %")
    for case in AT_ONCE:
        run = partial(late_percent, case, options.seconds)
        met.append(judge_best(case, run, options.runs, 0.1))
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
