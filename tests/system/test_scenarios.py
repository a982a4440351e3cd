"""Scenario files as people type and save them, and the command line around them."""
import json
import resource

import pytest

from harness import COCAST, ROOT, cocast, merged, set_options

CLEAN = """{
  "network": {
    "scheme": "dstnc",
    "roles": {"1": "source", "2": "source", "3": "destination", "4": "idle"},
    "modulation": "qpsk",
    "packet_symbols": 64,
    "power_split": 0.25,
    "coding_vectors": [[1, [0, 1]], [1, [0.5, -1]]],
    "options": {"detector": "survivor"},
    "frequency_hz": 433.92e6,
    "correct_carrier": false, "bench_channel": {"snr_db": 7, "links": {"2-3": {"hold_rounds": 9}}}
  },
  "channel": {
    "snr_db": -1.5,
    "taps": [{"delay_s": 0, "power_db": 0}, {"delay_s": 2e-6, "power_db": -3}],
    "links": {"1-3": {"gain_db": -10}}
  }
}
"""


@pytest.fixture
def read(tmp_path):
    def run(content, *options, status=0):
        path = tmp_path / "lab.json"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        done = cocast("scenarios", "lab.json", *options, status=status, cwd=tmp_path)
        assert status == 0 or done.stdout == ""
        return json.loads(done.stdout) if status == 0 else done.stderr
    return run


def edited(old, new):
    assert old in CLEAN
    return CLEAN.replace(old, new, 1)


def test_every_value_that_was_typed_is_kept(read):
    understood = read(CLEAN)
    assert merged(understood, json.loads(CLEAN)) == understood


def test_scheme_and_roles_are_enough(read):
    understood = read('{"network": {"scheme": "dstnc", "roles": '
                      '{"1": "source", "2": "source", "3": "destination"}}}')
    assert understood == merged(understood, {
        "format": 1,
        "network": {"modulation": "bpsk", "packet_symbols": 128, "power_split": 0.1,
                    "coding_vectors": "auto", "frequency_hz": 915e6, "symbol_rate_hz": 250e3,
                    "correct_carrier": True},
        "channel": {"snr_db": 20, "inter_node_gain_db": 14.3, "fading": "block", "hold_rounds": 1,
                    "reciprocal": False, "carrier_offset_ppm": 2, "clock_offset_ppm": 2}})


SAME = {
    "bom": CLEAN.encode("utf-8-sig"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "utf-16": CLEAN.replace("\n", "\r\n").encode("utf-16"),
    "utf-16-be-without-bom": CLEAN.encode("utf-16-be"),
    "upper-case": CLEAN.upper(),
    "blanks-round-a-name": edited('"qpsk"', '" QPSK "'),
    "number-in-quotes": edited("0.25", '"0.25"'),
    "whole-number-with-exponent": edited("64", "6.4e1"),
    "flag-in-quotes": edited("false", '"False"'),
    "megahertz": edited("433.92e6", '"433.92 MHz"'),
    "prefix-alone": edited("433.92e6", '"433920k"'),
    "no-break-space": edited("433.92e6", '"0.43392\u00a0GHz"'),
    "thin-space": edited("433.92e6", '"433.92\u2009MHz\u00a0"'),
    "pythons-false": edited("false", "False"),
    "microseconds": edited("2e-6", '"2 \u00b5s"'),
    "typeset-minus": edited("-1.5", '"\u22121.5 dB"'),
    "format": edited("{", '{"format": 1,'),
    "null-for-a-default": edited('"snr_db"', '"fading": null, "snr_db"'),
}


@pytest.mark.parametrize("form", SAME)
def test_other_spellings_give_the_same_scenario(read, form):
    assert read(SAME[form]) == read(CLEAN)


SLIPS = {
    "comment": (edited('"qpsk",', '"qpsk", // was bpsk'), 5, "comments"),
    "trailing-comma": (edited("9}}}", "9}}},"), 11, "trailing comma"),
    "curly-quotes": (edited('"qpsk"', "\u201cqpsk\u201d"), 5, "curly quotes"),
    "curly-closing-quote": (edited('"qpsk"', '"qpsk\u201d'), 5, "curly quotes"),
    "curly-in-windows-1252": (edited('"qpsk"', "\u201cqpsk\u201d").encode("cp1252"), 5, "curly"),
    "single-quotes": (edited('"qpsk"', "'qpsk'"), 5, "single quotes"),
    "decimal-comma": (edited("0.25", "0,25"), 7, "decimal point"),
    "repeated-key": (edited("0.25,", '0.25,\n"power_split": 0.5,'), 8, '"power_split" is repeated'),
    "repeated-in-another-case": (edited("0.25,", '0.25,\n"Power_Split": 0.5,'), 8, "repeated"),
    "repeated-in-lower-case": (edited('"snr_db": -1.5,', '"SNR_dB": 0,\n"snr_db": 1,'), 15,
                               '"snr_db" is repeated in another case'),
    "repeated-long-key": (edited("-1.5,", "-1.5," + 2 * '\n"residual_offset_per_symbol": 0,'), 16,
                          '"residual_offset_per_symbol" is repeated'),
    "decimal-comma-in-a-list": (edited("0.5, -1", "0,05, -1"), 8, "decimal point"),
    "missing-comma": (edited("64,", "64"), 7, "not valid JSON"),
    "missing-comma-utf-16": (edited("64,", "64").encode("utf-16"), 7, "not valid JSON"),
    "cut-short": (CLEAN[:-3], 17, "ends before"),
    "latin-1": (edited('"qpsk"', '"\u00e9t\u00e9"').encode("latin-1"), 5, "UTF-8"),
    "empty": ("", 1, "empty"),
    "too-deep": ("[" * 500_000, 1, "16 deep"),
}


@pytest.mark.parametrize("slip", SLIPS)
def test_a_slip_of_syntax_gets_its_line_and_cause(read, slip):
    content, line, cause = SLIPS[slip]
    message = read(content, status=2)
    assert message.startswith(f"lab.json: line {line}: ") and cause in message


@pytest.mark.parametrize("key, value, field, cause", [
    ("network.modulaton", "bpsk", None, 'did you mean "modulation"'),
    ("channel.snr", 3, None, 'did you mean "snr_db"'),
    ("network.options.detektor", "feedback", None, 'did you mean "detector"'),
    ("snr_db", 3, None, "channel.snr_db"),
    ("format", 2, None, "newer cocast"),
    ("network.scheme", "dstcn", None, 'did you mean "dstnc"'),
    ("network.scheme", None, None, "is missing"),
    ("network.modulation", "64qam", None, "bpsk, qpsk, 8psk, 16qam"),
    ("network.packet_symbols", 16385, None, "1 to 16384"),
    ("network.packet_symbols", 2**32 + 1, None, "1 to 16384"),
    ("network.packet_symbols", 1.5, None, "whole number"),
    ("network.power_split", "0,25", None, "decimal point"),
    ("network.power_split", 0, None, "must be from"),
    ("network.power_split", True, None, "must be a number"),
    ("network.frequency_hz", 915, None, "must be from"),
    ("network.frequency_hz", "915 dB", None, "915 MHz"),
    ("channel.snr_db", "nan", None, "must be a number"),
    ("channel.snr_db", "0x10", None, "must be a number"),
    ("network.roles.33", "source", "network.roles", "1 to 32"),
    ("network.roles.01", "source", "network.roles", "1 to 32"),
    ("network.roles.3", "source", "network.roles", "destination"),
    ("network.roles", ["source"], None, "must be an object"),
    ("network.coding_vectors", [[1, 1], [1]], None, "row 2"),
    ("network.coding_vectors", [[1, 1], [1, [1, 2, 3]]], None, "row 2, entry 2"),
    ("channel.fading", "jakes", "channel.doppler_per_symbol", "is missing"),
    ("channel.taps", [{"power_db": 0}], "channel.taps[0].delay_s", "is missing"),
    ("channel.taps", [{"delay_s": 0}] * 25, None, "limit is 24"),
    ("channel.links.1-9", {"gain_db": 0}, "channel.links", "node 9"),
    ("channel.links.2-2", {"gain_db": 0}, None, "two different nodes"),
    ("channel.links.1>3", {"gain_db": 0}, None, '"1-4"'),
    ("network.bench_channel.snr", 3, None, 'did you mean "snr_db"'),
    ("air.radios.1", "uhdd", None, "uhd"),
    ("air.faults", [{"node": 9, "kind": "stall"}], "air.faults[0]", "node 9"),
])
def test_a_value_that_cannot_be_gets_its_field_and_cause(read, key, value, field, cause):
    message = read(CLEAN, *set_options({key: value}), status=2)
    assert message.startswith(f"lab.json: {field or key}: ") and cause in message


def test_an_endless_file_is_refused_within_a_cap_on_memory():
    def cap():
        if b"__asan_init" not in COCAST.read_bytes():  # which reserves terabytes
            resource.setrlimit(resource.RLIMIT_AS, (256 << 20, 256 << 20))
    assert "1 MiB" in cocast("scenarios", "/dev/zero", status=2, preexec_fn=cap).stderr


def test_set_replaces_a_value_and_null_restores_the_default(read):
    understood = read(CLEAN, "--set", 'network.roles={"5":"source","6":"source","7":"destination"}',
                      "--set", "channel.links=null", "--set", "network.modulation=null",
                      "--set", "network.bench_channel=null",
                      "--set", "NETWORK.Frequency_Hz=2.45 GHz")
    assert list(understood["network"]["roles"]) == ["5", "6", "7"]
    assert "links" not in understood["channel"]
    assert understood["network"]["modulation"] == "bpsk"
    assert understood["network"]["frequency_hz"] == 2_450_000_000


def test_a_change_of_scheme_resets_its_settings_but_not_those_set_beside_it(read):
    network = read(CLEAN, "--set=network.options.detection=coherent",
                   "--set=network.scheme=direct")["network"]
    assert network["options"] == {"detection": "coherent"}
    assert "power_split" not in network and "coding_vectors" not in network
    assert network["modulation"] == "qpsk"


def test_a_whole_network_does_not_undo_what_is_set_beside_it(read):
    whole = json.dumps(json.loads(CLEAN)["network"])
    network = read(CLEAN, "--set=network=" + whole, "--set=network.scheme=direct")["network"]
    assert network["scheme"] == "direct"


def test_naming_the_same_scheme_resets_nothing(read):
    assert read(CLEAN, "--set=network.scheme=DSTNC") == read(CLEAN)


@pytest.mark.parametrize("path", sorted(ROOT.glob("etc/scenarios/*.json")), ids=lambda p: p.stem)
def test_a_shipped_scenario_is_listed_and_its_printed_form_reads_back(read, path):
    stored = json.loads(path.read_text())
    listed = dict(line.split(None, 1) for line in cocast("scenarios").stdout.splitlines())
    assert stored["format"] == 1 and listed[path.stem] == stored["description"]
    printed = cocast("scenarios", path.stem).stdout
    assert read(printed) == json.loads(printed)


@pytest.mark.parametrize("arguments, cause", [
    ([], "Usage"),
    (["swep"], 'did you mean "sweep"'),
    (["lab"], "needs SCENARIO"),
    (["lab", "dstcn"], 'did you mean "dstnc"'),
    (["lab", "./missing.json"], "No such file"),
    (["lab", "dstnc", "direct"], 'did not expect "direct"'),
    (["lab", "dstnc", "--round", "5"], 'did you mean "--rounds"'),
    (["lab", "dstnc", "--rounds"], "needs a value"),
    (["lab", "dstnc", "--rounds", "-5"], "--rounds: must be from 1"),
    (["lab", "dstnc", "--lockstep=no"], "takes no value"),
    (["lab", "dstnc", "--set", "qpsk"], "KEY=VALUE"),
    (["lab", "dstnc", "--set", "network..scheme=direct"], "KEY=VALUE"),
    (["lab", "dstnc", "--set", "network.roles={1:source}"], "not valid JSON"),
])
def test_a_bad_command_line_exits_2_with_its_cause(arguments, cause):
    done = cocast(*arguments, status=2)
    assert done.stdout == "" and cause in done.stderr


@pytest.mark.parametrize("setting", ["network.scheme=reception", "network.scheme=ofdm",
                                     "network.modulation=gmsk", "channel.fading=rician",
                                     "network.packet_bytes=8", "channel.seed=1"])
def test_another_word_gets_the_choices_and_no_suggestion(cocast, setting):
    message = cocast("sweep", "dstnc", "--set", setting, status=2).stderr
    assert "did you mean" not in message and message.count(", ") >= 2
