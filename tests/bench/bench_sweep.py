"""The sweep beside IT++ and the last release, and how it scales with cores and with the work.

Speeds are bits for each second of CPU time, and medians of runs that take turns. Targets are
judged at AVX2. Name parts to run only those: speed, release, rare, work, cores.
"""
import csv
import io
import os
import statistics
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass

import release
from closed_forms import repetition_ber
from harness import BUILD, COCAST, ROOT, set_options
from instruction_sets import available, capped, judged

RUNS = 5
ENVIRONMENT = {**os.environ, "OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
FOUR_QPSK_SOURCES = {
    "network.roles": {"1": "source", "2": "source", "3": "source", "4": "source",
                      "5": "destination"},
    "network.modulation": "qpsk", "network.packet_symbols": 128}


@dataclass
class Case:
    name: str
    reference: str
    sets: dict
    snr_db: float
    symbols: int
    bits: float
    peers: list
    peer_rounds: int
    target: float


CASES = [
    Case("direct-coherent", "direct-coherent", {}, 15, 128, 4e8, ["direct"], 200000, 20),
    Case("dcfc, 4 sources, QPSK", "dcfc-3", FOUR_QPSK_SOURCES, 15, 128, 6e7,
         ["dcfc-sphere", "dcfc-ml"], 2000, 80),
    Case("dcc-5", "dcc-5", {}, 11, 50, 3e7, ["dcc"], 20000, 12),
]
# The slowest schemes have no peer but the last release.
SLOWEST = [Case(name, name, {}, snr_db, symbols, bits, [], 0, 4)
           for name, snr_db, symbols, bits in (("dcfc-pn-8", 11, 50, 2e6),
                                               ("dcfc-3-outer-code", 10, 23, 6e6))]


@dataclass
class Run:
    output: str
    cpu_s: float
    wall_s: float
    peak_mb: float


def run(*commands, cap=None):
    """Runs the commands side by side. The figures are the first's, but for the wall clock."""
    environment = capped(cap or judged(), ENVIRONMENT)
    start, log = time.monotonic(), tempfile.TemporaryFile("w+")
    processes = [subprocess.Popen(list(map(str, command)), stdout=subprocess.PIPE, text=True,
                                  stderr=log, env=environment) for command in commands]
    outputs = [process.stdout.read() for process in processes]
    endings = [os.wait4(process.pid, 0) for process in processes]
    if any(status for _, status, _ in endings):
        log.seek(0)
        sys.exit(f"failed: {' '.join(map(str, commands[0]))}\n{log.read()}")
    usage = endings[0][2]
    return Run(outputs[0], usage.ru_utime + usage.ru_stime, time.monotonic() - start,
               usage.ru_maxrss * 1024e-6)


def sweep(case, bits, threads=1, sets=None, program=(COCAST,)):
    return [*program, "sweep", ROOT / f"tests/reference/{case.reference}.json",
            "--snr", case.snr_db, "--max-bits", int(bits), "--error-rounds", 1e15,
            "--threads", threads,
            *set_options({**case.sets, **(sets or {})})]


def our_speed(case, cap, program=COCAST):
    done = run(sweep(case, case.bits, program=(program,)), cap=cap)
    [row] = csv.DictReader(io.StringIO(done.output))
    return int(row["bits"]) / done.cpu_s, float(row["ber"])


def peer_speed(case, chain):
    done = run([BUILD / "tests/bench/itpp_sweep", chain, case.snr_db, case.symbols,
                case.peer_rounds])
    bits, errors = map(int, done.output.split())
    return bits / done.cpu_s, errors / bits


def verdict(met):
    return "ok" if met else "MISSED"


def compare(case):
    """IT++ runs at the set that is judged. The error rates must be alike, or the work was not."""
    turns = [[*(our_speed(case, cap) for cap in available()),
              *(peer_speed(case, chain) for chain in case.peers)] for _ in range(RUNS)]
    medians = list(map(statistics.median_low, zip(*turns)))
    theirs, their_ber = max(medians[len(available()):])
    print(f"{case.name:24} IT++    {theirs / 1e6:6.2f} Mbit/s (BER {their_ber:.1e})")
    results = []
    for cap, (ours, ber) in zip(available(), medians):
        target = case.target if cap == judged() else 0
        results.append(ours / theirs >= target and 0.5 < ber / their_ber < 2)
        print(f"{'':24} {cap:7} {ours / 1e6:6.1f} Mbit/s (BER {ber:.1e}): "
              f"{ours / theirs:5.1f} times{f', target {target}' if target else ''}  "
              f"{verdict(results[-1])}")
    return all(results)


def compare_with_release(case):
    """Both programs have the same cap."""
    old, results = release.command_with_caps(), []
    for cap in available():
        turns = [(our_speed(case, cap), our_speed(case, cap, old)) for _ in range(RUNS)]
        (ours, ber), (theirs, their_ber) = map(statistics.median_low, zip(*turns))
        target = case.target if cap == judged() else 0
        results.append(ours / theirs >= target and 0.7 < ber / their_ber < 1.4)
        print(f"{case.name:18} {cap:7} {release.VERSION} {theirs / 1e6:5.2f} Mbit/s "
              f"(BER {their_ber:.1e}), now {ours / 1e6:5.2f} (BER {ber:.1e}): {ours / theirs:4.1f} "
              f"times{f', target {target}' if target else ''}  {verdict(results[-1])}")
    return all(results)


def scale_with_cores(case):
    """Two workers on twice the bits, against two processes with half of them each."""
    # Long enough that starting mpirun, a fixed cost, does not pass for poor scaling.
    bits = 18 * case.bits
    ways = {"two threads": sweep(case, 2 * bits, threads=2)}
    if (BUILD / "cocast-mpi").exists():
        ways["two MPI ranks"] = sweep(case, 2 * bits, program=(
            "mpirun", "--allow-run-as-root", "--oversubscribe", "--mca", "btl", "self,vader",
            "--mca", "pml", "ob1", "--mca", "oob_tcp_if_include", "lo", "--mca", "plm", "isolated",
            "-n", 2, BUILD / "cocast-mpi"))
    results = []
    for name, command in ways.items():
        half = sweep(case, bits)
        share = statistics.median(run(half, half).wall_s / run(command).wall_s for _ in range(3))
        results.append(share >= 0.9)
        print(f"{name:24} {share:.0%} of two processes' speed, target 90%  {verdict(results[-1])}")
    return all(results)


def scale_with_work(program, command):
    """command(packet, rounds) does that many times the packet length and the rounds."""
    sizes = (1, 1), (10, 1), (1, 10)
    turns = [[run(command(*size)) for size in sizes] for _ in range(RUNS)]
    results = []
    for index, name, packet in (1, "10 x the packet", 10), (2, "10 x the run", 1):
        time_ratio = statistics.median(turn[index].cpu_s / turn[0].cpu_s for turn in turns)
        memory_ratio = statistics.median(turn[index].peak_mb / turn[0].peak_mb for turn in turns)
        results.append(time_ratio <= 11.5 and memory_ratio <= 1.5 * packet)
        print(f"{program + ', ' + name:24} {time_ratio:.1f} times the time, "
              f"{memory_ratio:.1f} times the memory  {verdict(results[-1])}")
    return all(results)


def larger_sweep(packet, rounds):
    case = CASES[1]
    return sweep(case, packet * rounds * case.bits / 2,
                 sets={"network.packet_symbols": packet * case.symbols})


def larger_lab(packet, rounds):
    """Its time is that of all its processes, and its memory that of the largest."""
    return [COCAST, "lab", "dstnc", "--lockstep", "--port", 0, "--rounds", rounds * 1000,
            *set_options({"network.packet_symbols": packet * 128})]


def sample_rare_errors(reference, snr_db, seed):
    """The BER, how far its interval reaches as a share of it, and the CPU time."""
    done = run([COCAST, "sweep", ROOT / f"tests/reference/{reference}.json", "--snr", snr_db,
                "--rare", "--error-rounds", 400, "--threads", 1, "--seed", seed])
    [row] = csv.DictReader(io.StringIO(done.output))
    ber, low, high = (float(row[key]) for key in ("ber", "ber_low", "ber_high"))
    return ber, max(1 - low / ber, high / ber - 1), done.cpu_s


def reach_a_low_rate(reference, snr_db, exact=None):
    """A BER of 1e-12 or less to 20%. Where the exact one is known, every seed is that near it."""
    bers, widths, times_s = zip(*(sample_rare_errors(reference, snr_db, seed)
                                  for seed in range(1, RUNS + 1)))
    ber, width, cpu_s = map(statistics.median, (bers, widths, times_s))
    met = (ber <= 1e-12 and width <= 0.2 and cpu_s < 10
           and (not exact or all(abs(each / exact - 1) <= 0.2 for each in bers)))
    print(f"--rare, {reference}, {snr_db} dB: {ber:.2e} to {width:.0%} in {cpu_s:.2f} s of CPU, "
          f"target 20% in 10 s  {verdict(met)}\n"
          f"    over the seeds: {min(bers):.2e} to {max(bers):.2e}"
          f"{f' (closed form {exact:.2e})' if exact else ''}, "
          f"at worst to {max(widths):.0%} and in {max(times_s):.2f} s")
    return met


PARTS = {
    "speed": lambda: list(map(compare, CASES)),
    "release": lambda: list(map(compare_with_release, SLOWEST)),
    "rare": lambda: [reach_a_low_rate("repetition-3", 60.5, repetition_ber(60.5)),
                     reach_a_low_rate("dstnc-4", 41)],
    "work": lambda: [scale_with_work("sweep", larger_sweep), scale_with_work("lab", larger_lab)],
    "cores": lambda: [scale_with_cores(CASES[1])],
}

if __name__ == "__main__":
    if set(sys.argv[1:]) - set(PARTS):
        sys.exit(f"the parts are {', '.join(PARTS)}")
    sys.exit(not all([met for part in sys.argv[1:] or PARTS for met in PARTS[part]()]))
