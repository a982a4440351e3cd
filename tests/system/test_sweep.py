"""`cocast sweep` and `cocast-mpi` as commands."""
import csv
import io
import json
import math
import os
import pty
import signal
import subprocess
import time

import pytest

import harness
from closed_forms import repetition_ber

SMALL = ["sweep", "dstnc", "--snr", "5,15", "--error-rounds", 300]
MPI = harness.BUILD / "cocast-mpi"


def rows(done):
    return list(csv.DictReader(io.StringIO(done.stdout)))


def column(done, name):
    return [float(row[name]) for row in rows(done)]


def mpirun(ranks, *arguments):
    """Ranks talk through shared memory, and the launcher over loopback alone."""
    return subprocess.run(
        ["mpirun", "--allow-run-as-root", "--oversubscribe", "--bind-to", "none",
         "--mca", "btl", "self,vader", "--mca", "pml", "ob1", "--mca", "oob_tcp_if_include", "lo",
         "--mca", "plm", "isolated", "-n", str(ranks), MPI, *map(str, arguments)],
        capture_output=True, text=True, timeout=harness.PATIENCE_S,
        env={**os.environ, "ASAN_OPTIONS": "detect_leaks=0"})


def test_a_row_has_the_counts_the_rates_and_their_origin(cocast):
    done = cocast("sweep", "dstnc", "--snr", 10, "--seed", 7, "--set", "network.modulation=qpsk")
    assert done.stdout.startswith("snr_db,bits,bit_errors,ber,ber_low,ber_high,packets,"
                                  "packet_errors,")
    assert done.stderr == ""
    [row] = rows(done)
    assert [row[key] for key in ("scheme", "modulation", "seed", "origin", "error_rounds")] == \
        ["dstnc", "qpsk", "7", "simulated", "200"]
    assert int(row["bits"]) == 256 * int(row["packets"]) == 768 * int(row["rounds"])
    assert float(row["ber"]) == pytest.approx(int(row["bit_errors"]) / int(row["bits"]))
    assert float(row["ber_low"]) < float(row["ber"]) < float(row["ber_high"])
    assert float(row["ebn0_db"]) == pytest.approx(10 - 10 * math.log10(2))
    assert float(row["bits_per_channel_use"]) == 1


@pytest.mark.parametrize("text, expected", [
    ("0:10:5", [0, 5, 10]), ("-5:4:4", [-5, -1, 3]), ("0:0.3:0.1", [0, 0.1, 0.2, 0.3]),
    ("10:0:-5", [10, 5, 0]), ("3, 1 dB,4:5:1", [3, 1, 4, 5]), ("7.5", [7.5])])
def test_snr_takes_a_range_a_list_or_one_value(cocast, text, expected):
    assert column(cocast("sweep", "direct", "--snr", text, "--max-bits", 1), "snr_db") == expected


def test_without_snr_the_scenario_gives_it(cocast):
    assert column(cocast("sweep", "dstnc", "--max-bits", 1), "snr_db") == [20]


def test_a_point_with_no_errors_ends_at_max_bits_with_a_bound(cocast):
    [row] = rows(cocast("sweep", "dstnc", "--snr", 60, "--max-bits", 384000))
    assert (row["bits"], row["ber"], row["ber_low"]) == ("384000", "0", "0")
    assert float(row["ber_high"]) > 0


@pytest.mark.parametrize("options", [[], ["--rare"], ["--set", "channel.hold_rounds=7"]])
def test_the_result_is_the_same_for_any_number_of_threads(cocast, options):
    outputs = {cocast(*SMALL, *options, "--threads", threads).stdout for threads in (1, 2, 7)}
    assert len(outputs) == 1
    assert cocast(*SMALL, *options, "--seed", 2).stdout not in outputs


def test_each_combination_of_varied_values_is_a_series_like_one_that_was_set(cocast):
    varied = rows(cocast(*SMALL, "--vary", "network.power_split=0.1,0.5", "--vary",
                         'channel.links={},{"1-4": {"gain_db": -10, "fading": "none"}}'))
    assert len(varied) == 8
    assert varied[5]["series"] == "network.power_split=0.5 channel.links={}"
    assert varied[7]["series"].endswith('"fading": "none"}}')
    alone = rows(cocast(*SMALL, "--set", "network.power_split=0.5"))
    assert {**varied[5], "series": ""} == alone[1]


@pytest.mark.parametrize("options", [
    ["--set", "network.power_split=0.3", "--vary", "network.scheme=dstnc,dcfc"],
    ["--vary", "network.power_split=0.3", "--vary", "network.scheme=dstnc,dcfc"]])
def test_varying_the_scheme_keeps_the_other_settings_of_the_command_line(cocast, options):
    done = cocast("sweep", "dstnc", "--max-bits", 1, *options)
    assert [(row["scheme"], row["power_split"]) for row in rows(done)] == [
        ("dstnc", "0.3"), ("dcfc", "0.3")]


@pytest.mark.parametrize("scenario, sets, rate", [
    ("dqsfc", {}, 0.5), ("dstfnc", {"network.options.copies": 2}, 0.25), ("alamouti", {}, 0.5),
    ("cyclotomic", {}, 1)])
def test_the_rate_leaves_out_the_padding_of_a_short_packet(cocast, scenario, sets, rate):
    [row] = rows(cocast("sweep", scenario, "--max-bits", 1, *harness.set_options({
        "network.modulation": "bpsk", "network.packet_symbols": 7, **sets})))
    assert float(row["bits_per_channel_use"]) == rate


HUNDRED = ",".join(map(str, range(1, 101)))


@pytest.mark.parametrize("options, words", [
    (["--snr", "0:30"], ["--snr", "FROM:TO:STEP"]),
    (["--snr", "0:30:0"], ["--snr", "steps of 0"]),
    (["--snr", "30:0:5"], ["--snr", "from 30 to 0"]),
    (["--snr", "nan"], ["--snr", "nan"]),
    (["--snr", "10,"], ["--snr", "cannot read"]),
    (["--snr", "5000"], ["--snr", "5000"]),
    (["--snr", "0:30:1e-9"], ["--snr", "1000 points"]),
    (["--vary", "network.power_split"], ["--vary", "KEY=V1,V2"]),
    (["--vary", "network.power_split=0.1,"], ["--vary", "empty"]),
    (["--vary", "network.power_split=0.1,2"], ["network.power_split", "with"]),
    (["--snr", "5", "--vary", "channel.snr_db=1,2"], ["--vary", "--snr"]),
    (["--vary", "channel.hold_rounds=1,2", "--vary", "Channel.hold_rounds=3"], ["overlaps"]),
    (["--vary", "network.options.detector=survivor", "--vary", "network.options={}"], ["overlaps"]),
    (["--set", "channel.fading=none", "--vary", "channel={}"], ["undo --set channel.fading"]),
    (["--vary", f"channel.hold_rounds={HUNDRED}", "--vary", f"network.packet_symbols={HUNDRED}"],
     ["--vary", "1000 series"]),
    (["--vary", f"channel.hold_rounds={HUNDRED}", "--snr", "0:100:1"], ["--vary", "10000 points"]),
    (["--snr", "1e300"], ["--snr", "range"]),
    (["--threads", "0"], ["--threads"]),
    (["--threads", "1025"], ["--threads", "1024"]),
    (["--error-rounds", "nan"], ["--error-rounds"]),
    (["--max-bits", "1e19"], ["--max-bits"]),
    (["--seed", "-1"], ["--seed"]),
    (["--rare", "--set", "channel.fading=none"], ["channel.fading", "block"]),
    (["--rare", "--set", "channel.taps=four-tap"], ["channel.taps", "multipath"]),
    (["--rare", "--set", "channel.doppler_per_symbol=0.01", "--set", "channel.fading=jakes"],
     ["channel.fading", "jakes"]),
])
def test_bad_input_is_refused_before_any_result(cocast, options, words):
    done = cocast("sweep", "dstnc", *options, status=2)
    assert done.stdout == ""
    assert all(word in done.stderr for word in words), done.stderr


def test_an_echo_beyond_the_ofdm_prefix_is_refused(cocast):
    done = cocast("sweep", "dqsfc", "--set", "network.options.prefix_s=1e-6", status=2)
    assert "channel.taps" in done.stderr and "prefix" in done.stderr


def test_a_full_disk_ends_the_sweep_with_an_error():
    with open("/dev/full", "w") as full:
        done = subprocess.run([harness.COCAST, "sweep", "dstnc"], stdout=full, text=True,
                              stderr=subprocess.PIPE)
    assert done.returncode == 1 and "cannot write" in done.stderr


def test_a_terminal_gets_a_progress_line():
    ours, theirs = pty.openpty()
    with subprocess.Popen([harness.COCAST, "sweep", "dstnc", "--snr", "50", "--threads", "1",
                           "--max-bits", "1e18", "--error-rounds", "1e15"],
                          stdout=subprocess.DEVNULL, stderr=theirs) as process:
        os.close(theirs)
        line = os.read(ours, 200)
        process.kill()
    os.close(ours)
    assert b"point 1 of 1, 50 dB" in line


def killed_inside_a_point(command, path):
    """The checkpoint of a sweep that cannot end."""
    def has_saved_a_point():
        """Saves go by the wall clock, so the sweep need only run in moments."""
        process.send_signal(signal.SIGCONT)
        time.sleep(0.002)
        process.send_signal(signal.SIGSTOP)
        time.sleep(0.05)
        return path.exists() and "point" in json.loads(path.read_text())

    with subprocess.Popen([harness.COCAST, *map(str, command), "--max-bits", "1e18",
                           "--checkpoint", path], stdout=subprocess.DEVNULL) as process:
        try:
            harness.wait_until(has_saved_a_point, "a checkpoint")
        finally:
            process.kill()
    return json.loads(path.read_text())


@pytest.mark.parametrize("options", [[], ["--rare"]])
def test_a_killed_sweep_resumes_from_its_checkpoint_to_the_same_result(cocast, tmp_path, options):
    path = tmp_path / "saved.json"
    command = ["sweep", "direct", "--snr", 10, "--error-rounds", 1e15, "--threads", 1, *options]
    saved = killed_inside_a_point(command, path)
    # Its end is put a little past wherever it was killed.
    saved["sweep"]["max_bits"] = saved["point"]["bits"] + 1e5
    command += ["--max-bits", saved["sweep"]["max_bits"]]

    def resume(changes, status=0):
        path.write_text(json.dumps({**saved, "point": {**saved["point"], **changes}}))
        return cocast(*command, "--checkpoint", path, status=status)

    whole = cocast(*command)
    assert resume({}).stdout == whole.stdout
    marked = resume({"packet_errors": saved["point"]["packet_errors"] + 1})
    assert column(marked, "packet_errors")[0] == column(whole, "packet_errors")[0] + 1
    assert column(whole, "per_low")[0] < column(whole, "per")[0] < column(whole, "per_high")[0]
    for damage in {"rounds_per_batch": 3}, {"batch_errors": [0] * 64}, {"bit_errors": "many"}:
        refused = resume(damage, status=2)
        assert "is damaged" in refused.stderr and refused.stdout == ""


def test_finished_points_are_printed_from_the_checkpoint_and_the_rest_are_run(cocast, tmp_path):
    path = tmp_path / "saved.json"
    header, _, second = cocast(*SMALL, "--checkpoint", path).stdout.splitlines()
    path.write_text(json.dumps({**json.loads(path.read_text()), "rows": ["kept"]}))
    assert cocast(*SMALL, "--checkpoint", path).stdout.splitlines() == [header, "kept", second]


def test_a_checkpoint_of_another_sweep_or_another_file_is_refused_and_kept(cocast, tmp_path):
    path, notes = tmp_path / "saved.json", tmp_path / "notes.txt"
    cocast(*SMALL, "--checkpoint", path)
    saved = path.read_text()
    assert "another --seed" in cocast(*SMALL, "--seed", 2, "--checkpoint", path, status=2).stderr
    notes.write_text("results")
    assert "not a sweep's" in cocast(*SMALL, "--checkpoint", notes, status=2).stderr
    assert (path.read_text(), notes.read_text()) == (saved, "results")
    assert "cannot write" in cocast(*SMALL, "--checkpoint", tmp_path / "a/b", status=2).stderr
    os.mkfifo(tmp_path / "pipe")
    assert "ordinary file" in cocast(*SMALL, "--checkpoint", tmp_path / "pipe", status=2).stderr


def test_importance_sampling_reaches_two_errors_in_ten_billion_bits(cocast):
    [row] = rows(cocast("sweep", harness.ROOT / "tests/reference/dstnc-4.json", "--snr", 35,
                        "--rare"))
    ber = float(row["ber"])
    assert row["method"] == "weighted" and ber == pytest.approx(2e-10, rel=0.25)
    assert 0.8 * ber < float(row["ber_low"]) and float(row["ber_high"]) < 1.2 * ber


def test_importance_sampling_agrees_with_counting_on_reciprocal_and_unequal_links(cocast):
    command = ["sweep", "dstnc", "--snr", 15, "--error-rounds", 4000, *harness.set_options({
        "channel.reciprocal": True, "channel.inter_node_gain_db": 5,
        "channel.links": {"1-4": {"gain_db": -6}, "2-3": {"fading": "none"}}})]
    [counted], [weighted] = rows(cocast(*command)), rows(cocast(*command, "--rare"))
    for name in ("ber", "per"):
        assert float(weighted[name]) == pytest.approx(float(counted[name]), rel=0.1)


def test_importance_sampling_does_not_miss_errors_from_relays_that_cancel_each_other(cocast):
    """Two relays on one carrier are one Rayleigh link, with a BER of about 2.4 / SNR. A run that
    favoured fades, and ended this soon, would put its upper bound at a thousandth of that."""
    for seed in range(3):
        done = cocast("sweep", "s-ddd", "--snr", 70, "--rare", "--max-bits", 5e5, "--seed", seed,
                      *harness.set_options({"network.options.detector": "paper",
                                            "network.packet_symbols": 16,
                                            "channel.inter_node_gain_db": 20}))
        assert column(done, "ber_high")[0] > 2.4e-7 and "cancel each other" in done.stderr


def test_importance_sampling_warns_where_single_precision_runs_out(cocast):
    command = ["sweep", "dcc", "--rare", "--max-bits", 1, "--snr"]
    assert "above 60 dB" in cocast(*command, "10,80,20").stderr
    assert "above 60 dB" not in cocast(*command, "60").stderr


def test_the_union_bound_is_the_papers_sum_over_pairs(cocast):
    """Two BPSK sources with perfect relaying and the rows (1, j) and (1, -j), over sqrt(2): the
    squared distance is 2 in each row for one wrong source, and 4 for both."""
    [row] = rows(cocast("sweep", harness.ROOT / "tests/reference/dstnc-2.json", "--snr", 20,
                        "--set", "channel.inter_node_gain_db=90"))
    gain = 0.9 * 100 / 8
    assert float(row["union_bound"]) == pytest.approx((1 + 2 * gain) ** -2 + (1 + 4 * gain) ** -2)


@pytest.mark.parametrize("case", ["dstnc-2-qpsk", "dstnc-3"])
def test_the_union_bound_lies_above_the_curve_and_follows_it(cocast, case):
    done = cocast("sweep", harness.ROOT / f"tests/reference/{case}.json", "--snr", "10:30:10",
                  "--rare")
    for ber, bound in zip(column(done, "ber"), column(done, "union_bound")):
        assert ber < bound < 20 * ber


def test_the_union_bound_is_left_empty_where_it_does_not_hold(cocast):
    for arguments in ["direct"], ["dstnc", "--set", "channel.fading=none"]:
        assert rows(cocast("sweep", *arguments, "--max-bits", 1))[0]["union_bound"] == ""


@pytest.mark.statistical
def test_the_interval_of_importance_sampling_covers_the_closed_form_of_repetition(cocast):
    ber = repetition_ber(40)
    points = [rows(cocast("sweep", harness.ROOT / "tests/reference/repetition-3.json", "--snr", 40,
                          "--rare", "--threads", 1, "--seed", seed))[0] for seed in range(100)]
    covered = sum(float(row["ber_low"]) <= ber <= float(row["ber_high"]) for row in points)
    print(f"covered {covered} of 100")
    assert covered >= 90
    assert sum(float(row["ber"]) for row in points) / 100 == pytest.approx(ber, rel=0.025)


@pytest.mark.skipif(not MPI.exists(), reason="built without Open MPI")
@pytest.mark.parametrize("ranks, threads", [(1, 1), (3, 2)])
def test_the_result_is_the_same_for_any_number_of_ranks(cocast, ranks, threads):
    command = ["sweep", "dstnc", "--snr", "5,25", "--error-rounds", 600, "--rare"]
    done = mpirun(ranks, *command, "--threads", threads)
    assert (done.returncode, done.stdout) == (0, cocast(*command).stdout), done.stderr


@pytest.mark.skipif(not MPI.exists(), reason="built without Open MPI")
def test_bad_input_ends_every_rank_with_one_message():
    done = mpirun(2, "sweep", "dstnc", "--snr", "high")
    assert done.returncode == 2 and done.stderr.count("cannot read") == 1
