"""The air's CPU time for each second of radio time, under the demo's four daemons in lockstep."""
import sys
import tempfile
from pathlib import Path

from harness import Bed

WIDE_BAND = {"limits": {"bands_hz": [[850e6, 980e6]]}}
SIX_TAPS = [{"delay_s": 0.7e-6 * tap, "power_db": -tap} for tap in range(6)]

# What is run, its settings, the radio time to measure, and the most cores that it may take.
CASES = [
    ("1 MS/s", {}, 20, 0.05),
    ("1 MS/s, 6 taps", {"channel.taps": SIX_TAPS}, 20, 0.1),
    ("1 MS/s, Jakes", {"channel.fading": "jakes", "channel.doppler_per_symbol": 1e-3}, 20, 0.1),
    ("8 MS/s", {"network.symbol_rate_hz": 2e6}, 5, 0.25),
    ("80 MS/s", {"network.symbol_rate_hz": 20e6}, 0.5, 2.5),
]


def cpu_s(pid):
    return int(Path(f"/proc/{pid}/schedstat").read_text().split()[0]) * 1e-9


def cores(sets, duration_s):
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:
        bed = Bed(Path(folder), "dstnc", sets, ["--lockstep", "--until", 0], WIDE_BAND)
        try:
            bed.start_air()
            bed.start_nodes()
            bed.put_network()
            bed.run_till_counting()
            before_s = cpu_s(bed.air.pid)
            bed.run_for(duration_s)
            return (cpu_s(bed.air.pid) - before_s) / duration_s
        finally:
            for process in bed.processes():
                process.kill()


def main():
    missed = False
    for name, sets, duration_s, most in CASES:
        taken = cores(sets, duration_s)
        missed |= taken > most
        print(f"{name:16} {taken:6.3f} of a core (at most {most})", flush=True)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
