"""Users' own schemes in the sweep: what they give, and how their mistakes are reported."""
import csv
import json
import math
import os
import re
import signal
import subprocess
from pathlib import Path

import pytest

import harness
from plugins import (DECIDES, NETWORK, RELAYS, SENDS, XOR_PY, build_c, line_of, rows_of, sweep,
                     write_python)

QUICK = ("--snr", 10, "--max-bits", 2e4)

DIRECT = '''
import numpy as np
import cocast


class Plain(cocast.Scheme):
    gain = cocast.Option(1.0, "The share of the energy that is spent.", min=0.1, max=2)
    shape = cocast.Option("any", "Of a packet.", choices=["any", "even"])
    copies = cocast.Option(1, "How often a symbol is sent.", min=1, max=4)

    def plan(self):
        net = self.network
        if self.shape == "even" and net.packet_symbols % 2:
            raise cocast.Unsupported("use an even length")
        return [cocast.Slot(net.sources, [net.destination], self.gain / self.copies,
                            symbols=self.copies * net.packet_symbols)]

    def transmit(self, round, slot):
        print("a note")
        return np.tile(self.modulate(round.packet), self.copies)

    def decide(self, round):
        costs = self.distances(round.heard[0])
        return [costs.reshape(self.copies, -1, costs.shape[1]).sum(axis=0).argmin(axis=1)]

    def mutual_information(self, h, needed_bits):
        return [np.log2(1 + abs(h[self.network.sources[0], self.network.destination])**2)]
'''


@pytest.fixture(scope="module")
def xor_so(tmp_path_factory):
    return build_c(tmp_path_factory.mktemp("xor"))


@pytest.fixture
def plain(tmp_path):
    (tmp_path / "plain.py").write_text(DIRECT)
    return tmp_path / "plain.py"


def test_the_python_example_has_at_most_40_lines():
    assert len(XOR_PY.read_text().splitlines()) <= 40


def test_xor_in_python_and_in_c_make_the_same_errors_on_the_same_draws(xor_so):
    options = ("--snr", 12, "--max-bits", 3e4, "--vary", "network.modulation=bpsk,8psk,16qam")
    python, c = rows_of(sweep(XOR_PY, *options)), rows_of(sweep(xor_so, *options, "--threads", 3))
    assert len(python) == 3
    for ours, theirs in zip(python, c):
        assert int(ours["bit_errors"]) == pytest.approx(int(theirs["bit_errors"]), abs=2)
        assert int(ours["bit_errors"]) > 20
        assert float(ours["bits_per_channel_use"]) == pytest.approx(
            2 / 3 * {"bpsk": 1, "8psk": 3, "16qam": 4}[ours["modulation"]], rel=1e-6)


def test_xor_has_diversity_2_and_rare_finds_the_fades_of_both_sources(xor_so):
    low, high = rows_of(sweep(xor_so, "--snr", "25,55", "--rare", "--error-rounds", 500))
    assert math.log10(float(low["ber"]) / float(high["ber"])) / 3 == pytest.approx(2, abs=0.04)


def test_a_python_scheme_meets_the_closed_form_with_each_kind_of_option(plain):
    done = sweep(plain, "--snr", 6, "--error-rounds", 400, "--set", "channel.fading=none",
                 '--set=network.options={"gain": 0.5, "shape": "even", "copies": 2}',
                 name="plain")
    assert "spends only 0.5 of the energy" in done.stderr
    assert "a note" in done.stderr and "a note" not in done.stdout
    assert float(rows_of(done)[0]["ber"]) == pytest.approx(
        math.erfc(math.sqrt(0.5 * 10**0.6)) / 2, rel=0.1)


def test_outage_comes_from_a_plugins_mutual_information(plain, xor_so):
    row, = rows_of(sweep(plain, "--snr", 5, "--outage", 1, "--error-rounds", 400, name="plain"))
    assert float(row["outage"]) == pytest.approx(1 - math.exp(-1 / 10**0.5), rel=0.15)
    # With the relay cut off, each source has 2/3 of the energy, and needs 1.5 bits a symbol.
    row, = rows_of(sweep(xor_so, "--snr", 10, "--outage", 1, "--error-rounds", 1000,
                         "--set", "channel.links.3-4.gain_db=-100"))
    assert float(row["outage"]) == pytest.approx(1 - math.exp(-(2**1.5 - 1) / (20 / 3)), rel=0.1)
    assert "--outage" in sweep(XOR_PY, "--outage", 1, status=2).stderr


def test_options_are_described_and_checked_like_a_built_in_schemes(cocast, plain):
    scheme = json.loads(cocast("scenarios", "--schemes", "--plugin", plain).stdout)["schemes"][-1]
    assert (scheme["name"], scheme["plugin"]["file"]) == ("plain", "plain.py")
    assert [(each["key"], each["type"], each["default"]) for each in scheme["options"]] == [
        ("gain", "number", 1), ("shape", "choice", "any"), ("copies", "integer", 1)]
    refused = sweep(plain, "--set=network.options.copies=5", name="plain", status=2)
    assert "network.options.copies" in refused.stderr
    refused = sweep(plain, "--set=network.options.shape=even", "--set=network.packet_symbols=7",
                    name="plain", status=2)
    assert "plain refuses it: use an even length" in refused.stderr


@pytest.mark.parametrize("old, new, message", [
    (RELAYS, "        return 1 // 0  # here\n" + RELAYS, "ZeroDivisionError"),
    (SENDS, "        return self.modulate(a[:128]) * np.nan  # here\n", "transmit returned NaN"),
    (SENDS, "        return self.modulate(a)  # here\n", "transmit returned 160 symbols, and"),
    (SENDS, "        return np.ones((2, 64))  # here\n", "transmit returned the shape (2, 64)"),
    (SENDS, "        return 2 * self.modulate(a[:128])  # here\n", "transmit returned |x| = 2"),
    (SENDS, "        return self.modulate(a[:128]), 2  # here\n", "transmit returned the side"),
    (DECIDES, "        return a[:, 0], b[:, 0]  # here\n" + DECIDES, "decide returned float32"),
    (DECIDES, "        return [np.full(count, 256)] * 2  # here\n" + DECIDES,
     "decide returned a label that is not from 0 to 1"),
], ids=["raises", "nan", "length", "shape", "peak", "side", "floats", "labels"])
def test_a_python_schemes_mistake_ends_the_sweep_and_names_the_line(tmp_path, old, new, message):
    path = write_python(tmp_path, {old: new})
    done = sweep(path, *QUICK, status=1)
    assert f"xor.py:{line_of(path, '# here')}: {message}" in done.stderr
    assert rows_of(done) == []


def test_more_than_the_planned_energy_is_refused_also_within_the_peak(tmp_path):
    path = write_python(tmp_path, {"side_bits=1": "side_bits=1, peak=2",
                                   SENDS: SENDS.replace("return ", "return 1.2 * ")})
    assert "returned a mean |x|^2 of 1.44 in slot 2" in sweep(path, *QUICK, status=1).stderr


def test_a_python_scheme_that_hangs_is_stopped_at_its_line(tmp_path):
    path = write_python(tmp_path, {"    title =": "    timeout_s = 1\n    title =",
                                   RELAYS: "        __import__('time').sleep(99)  # here\n"})
    assert (f"xor.py:{line_of(path, '# here')}: transmit did not return within 1 s"
            in sweep(path, *QUICK, status=1).stderr)


def test_a_worker_that_hangs_does_not_outlive_a_killed_sweep(tmp_path):
    note = tmp_path / "pid"
    path = write_python(tmp_path, {RELAYS: (
        f"        print(__import__('os').getpid(), file=open('{note}', 'w'), flush=True)\n"
        "        __import__('time').sleep(99)\n")})
    with subprocess.Popen([harness.COCAST, "sweep", "xor", "--plugin", path, "--threads", "1"],
                          stdout=subprocess.DEVNULL) as process:
        harness.wait_until(lambda: note.exists() and note.read_text().endswith("\n"))
        process.send_signal(signal.SIGKILL)
    harness.wait_until(lambda: not harness.is_alive(int(note.read_text())), "the worker's end")


@pytest.mark.parametrize("changes, message", [
    ({"import numpy as np": "import numpy as"}, "line 2: SyntaxError"),
    ({"(Scheme)": ""}, "it must define one subclass of cocast.Scheme, and has 0"),
    ({"    title =": "    name = 'dstnc'\n    title ="}, "dstnc is taken by a built-in scheme"),
    ({"2 * (1 - split)": "1"}, "bad plan: its slots spend an energy of 1.167"),
    ({"Slot(net.relays,": "Slot([9],"}, "bad plan: slots[2]: node 9 sends, but is no source"),
    ({"side_bits=1": "subcarriers=32"}, "slots[2]: the modem has no pilots on OFDM"),
], ids=["syntax", "no class", "name", "energy", "sender", "ofdm"])
def test_a_bad_python_file_or_plan_is_bad_input(tmp_path, changes, message):
    assert message in sweep(write_python(tmp_path, changes), status=2).stderr


@pytest.mark.parametrize("changes, status, message", [
    ({"= COCAST_PLUGIN_VERSION": "= 99"}, 2, "built for version 99 of the plug-in interface"),
    ({"slot_count = 3": "slot_count = 999"}, 2, "bad plan: slot_count is 999"),
    ({".phase = 2": ".phase = 3"}, 2, "slots[2]: it is in phase 3"),
    ({"a, network->packet_symbols, symbols)": "a, length, symbols)"}, 1, "wrote past the end"),
    ({"*side = 1;": 'return COCAST_PLUGIN_ERROR("no luck");'}, 1, "transmit failed: xor.c:"),
], ids=["version", "count", "phase", "overrun", "error"])
def test_a_bad_c_plugin_is_named(tmp_path, changes, status, message):
    done = sweep(build_c(tmp_path, changes, ["-O0"]), *QUICK, status=status)
    assert "xor.so" in done.stderr and message in done.stderr


def test_a_crash_in_c_gives_the_command_that_finds_its_line(cocast, tmp_path):
    path = build_c(tmp_path, {"*side = 1;": "*(volatile int *)8 = 1; /* here */"}, ["-O0"])
    for done in sweep(path, *QUICK, status=1), cocast("check-scheme", path, status=1):
        said = done.stdout + done.stderr
        assert "transmit crashed with SIGSEGV" in said
        found = subprocess.check_output(re.search("`(addr2line.*)`", said)[1].split(), cwd=tmp_path)
        assert f"xor.c:{line_of(tmp_path / 'xor.c', 'here')}" in found.decode()


def test_a_c_plugins_hash_follows_its_behaviour_and_not_its_build(tmp_path, xor_so):
    def hash_of(path, *options):
        return rows_of(sweep(path, "--max-bits", 1, *options))[0]["plugin_hash"]

    usual = hash_of(xor_so)
    assert re.fullmatch("([0-9a-f]{4}-){3}[0-9a-f]{4}", usual)
    assert hash_of(build_c(tmp_path, flags=["-O3", "-march=native"])) == usual
    assert hash_of(build_c(tmp_path, {"+ relayed[a ^ b]": "+ relayed[a ^ b] / 2"})) != usual
    assert hash_of(xor_so, "--set=network.power_split=0.5") != usual


def test_the_packet_log_shows_whom_a_plugin_forwards(tmp_path, xor_so):
    def forwarders(plugin, *options):
        sweep(plugin, "--snr", 20, "--max-bits", 1e3, "--set=channel.fading=none", *options,
              "--packet-log", tmp_path / "log.csv")
        with open(tmp_path / "log.csv") as log:
            return {(row["source"], row["forwarded_by"]) for row in csv.DictReader(log)}

    assert forwarders(xor_so) == {("1", "3"), ("2", "3")}
    assert forwarders(xor_so, "--set=channel.links.1-3.gain_db=-40") == {
        ("1", "none"), ("2", "none")}
    narrowed = write_python(tmp_path, {SENDS: "        round.forwarded = [2]\n" + SENDS})
    assert forwarders(narrowed) == {("1", "none"), ("2", "3")}


def test_a_checkpoint_is_not_resumed_with_other_code(tmp_path):
    options = ("--max-bits", 1, "--checkpoint", tmp_path / "saved.json")
    sweep(write_python(tmp_path), *options)
    edited = write_python(tmp_path, {"# of each pair": "# Of each pair"})
    assert "another --plugin" in sweep(edited, *options, status=2).stderr


def test_a_scenario_cannot_load_code(cocast, tmp_path):
    scenario = tmp_path / "scenario.json"
    scenario.write_text(json.dumps({"network": NETWORK}))
    assert "needs --plugin FILE" in cocast("sweep", scenario, status=2).stderr
    for document in ({"plugins": [str(XOR_PY)], "network": NETWORK},
                     {"network": {**NETWORK, "scheme": str(XOR_PY)}}):
        scenario.write_text(json.dumps(document))
        cocast("sweep", scenario, status=2)


def test_a_missing_interpreter_or_numpy_comes_with_advice(cocast, tmp_path):
    (tmp_path / "numpy.py").write_text("raise ImportError('no NumPy')")
    for variable in {"COCAST_PYTHON": "/no/python"}, {"PYTHONPATH": str(tmp_path)}:
        done = cocast("check-scheme", XOR_PY, status=2, env={**os.environ, **variable})
        assert "COCAST_PYTHON" in done.stderr


def test_both_examples_pass_the_checks_of_built_in_schemes(cocast, xor_so):
    for path in XOR_PY, xor_so:
        assert cocast("check-scheme", path).stdout.count("ok  ") == 5


@pytest.mark.parametrize("changes, finding", [
    ({"(a ^ b)": "(a | b)"}, "no errors without noise"),
    ({SENDS: SENDS.replace("return ", "return 0.5 * ")}, "the energy is spent"),
    ({SENDS: SENDS.replace("return ", "return np.exp(0.1j * np.random.rand()) * ")},
     "a round does not depend"),
    ({SENDS: SENDS.replace("]), 1", "]) * (abs(h := round.heard[0].h[0, 0]) / abs(h)), 1")},
     "missed slots"),
], ids=["wrong", "quiet", "random", "divides"])
def test_each_check_finds_its_kind_of_fault(cocast, tmp_path, changes, finding):
    report = cocast("check-scheme", write_python(tmp_path, changes), status=1).stdout
    assert any(line.startswith("FAILED") and finding in line for line in report.splitlines())


@pytest.mark.skipif(not Path(harness.BUILD, "cocast-mpi").exists(), reason="built without MPI")
@pytest.mark.long
def test_every_mpi_rank_loads_the_plugin(xor_so):
    options = ["sweep", "xor", "--plugin", xor_so, "--snr", "15"]
    done = subprocess.run(["mpirun", "--allow-run-as-root", "--oversubscribe", "-n", "2",
                           harness.BUILD / "cocast-mpi", *options], capture_output=True, text=True)
    assert "cocast-mpi:" not in done.stderr
    assert done.stdout == harness.cocast(*options).stdout
