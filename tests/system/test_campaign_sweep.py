"""`cocast sweep --campaign`: the request that a daemon measures, simulated."""
import csv
import io
import json
import math

import pytest

from harness import ROOT, cocast
from test_sweep import MPI, mpirun

RELAYED = {"network": {"scheme": "repetition",
                       "roles": {"1": "source", "2": "relay", "3": "destination"}},
           "channel": {"snr_db": 10}}
PLACED = {"positions_m": {"1": [0, 0], "2": [50, 10], "3": [100, 0]}}
ALONE = {"name": "alone", "network": {"scheme": "direct", "roles": {"2": None}}}


@pytest.fixture
def sweep(tmp_path):
    def run(setting, values, *options, series=({"name": "a"},), status=0, **more):
        request = {"scenario": RELAYED, "series": series, "max_rounds": 20,
                   "axis": {"setting": setting, "values": values}, **more}
        (tmp_path / "c.json").write_text(json.dumps(request))
        done = cocast("sweep", "--campaign", "c.json", *options, status=status, cwd=tmp_path)
        run.said = done.stderr
        return done.stderr if status else rows(done.stdout)
    return run


def rows(text):
    return list(csv.DictReader(io.StringIO(text)))


def test_a_point_is_that_of_the_plain_sweep_with_a_campaigns_columns():
    few = ["--error-rounds", 5]
    text = cocast("sweep", "dstnc", "--campaign", "compare", *few, "--threads", 3).stdout
    released = (ROOT / "tests/released/0.1.0/campaign.csv").read_text()
    assert text.startswith(released.splitlines()[0])
    points = [row for row in rows(text) if row["series"] == "dstnc"]
    plain = rows(cocast("sweep", "dstnc", "--snr", "5:25:5", *few, "--threads", 1).stdout)
    assert len(points) == 5
    for point, row in zip(points, plain):
        assert point == {**point, **row, "series": "dstnc", "campaign": "compare",
                         "axis": "channel.snr_db", "value": row["snr_db"], "predicted_ber": ""}


def test_series_have_their_own_roles_channels_values_and_stop_rules(sweep):
    series = [{"name": "relayed", "channel": {"links": {"1-3": {"gain_db": -3}}}},
              {**ALONE, "axis": {"values": [1], "offset": -3}, "max_rounds": 7},
              {**ALONE, "name": "rare", "rare": True, "max_bits": 1280}]
    got = sweep("channel.snr_db", [0, "4 dB"], series=series)
    assert [[row[key] for key in ("series", "value", "snr_db", "rounds", "method")]
            for row in got] == [["relayed", "0", "0", "20", "counted"],
                                ["relayed", "4", "4", "20", "counted"],
                                ["alone", "1", "-2", "7", "counted"],
                                ["rare", "0", "0", "10", "weighted"],
                                ["rare", "4", "4", "10", "weighted"]]
    assert got[0]["conditions"] == ("sources=1 relays=2 destination=3 packet_symbols=128 "
                                    "fading=block links.1-3.gain_db=-3")
    assert sweep("channel.snr_db", [0], "--max-bits", 256)[0]["rounds"] == "2"


def test_bpsk_and_qpsk_follow_one_closed_form_along_ebn0(sweep):
    series = [{"name": name, "network": {**ALONE["network"], "modulation": name,
                                         "options": {"detection": "coherent"}}}
              for name in ("bpsk", "qpsk")]
    for row in sweep("ebn0_db", [4], series=series, channel={"fading": "none"}, max_rounds=2000,
                     error_rounds=2000):
        assert float(row["ebn0_db"]) == pytest.approx(4) and row["value"] == "4"
        assert float(row["ber"]) == pytest.approx(math.erfc(10 ** 0.2) / 2, rel=0.08)


def test_a_coordinate_of_a_position_is_an_axis(sweep):
    whole = sweep("channel.positions_m.2", [[20, 10], [80, 10]], channel=PLACED)
    along = sweep("channel.positions_m.2.x", [20, 80], channel=PLACED)
    assert [row["value"] for row in along] == ["20", "80"]
    assert [{**row, "axis": "", "value": ""} for row in whole] == [
        {**row, "axis": "", "value": ""} for row in along]
    assert "positions_m.2=80/10" in along[1]["conditions"]
    assert "has no entry" in sweep("channel.positions_m.2.z", [1], channel=PLACED, status=2)
    assert "at [100,0]" in sweep("channel.positions_m.2", [[100, 0]], channel=PLACED, status=2)


def test_a_set_that_the_campaign_overrides_is_named(sweep):
    sweep("channel.snr_db", [0], "--set", "channel.snr_db=3", "--set", "network.packet_symbols=8")
    assert sweep.said.count("overrides") == 1 and "--set channel.snr_db=3" in sweep.said


def test_a_baseline_that_the_axis_does_not_touch_is_named(sweep):
    sweep("channel.positions_m.2.x", [20, 80], channel=PLACED, series=[{"name": "a"}, ALONE])
    assert sweep.said.count("no effect") == 1 and 'no effect on "alone"' in sweep.said


@pytest.mark.parametrize("setting, values, more, cause", [
    ("channel.doppler_hz", [1, 10], {}, "jakes"),
    ("channel.links.1-3.doppler_per_symbol", [0.01], {}, "jakes"),
    ("channel.k_factor_db", [0, 9], {"channel": {"fading": "none"}}, "needs fading"),
    ("channel.carrier_offset_ppm", [1, 2], {}, "residual_offset_per_symbol"),
    ("network.guard_s", [1e-5, 1e-4], {}, "perfect synchronisation"),
    ("network.symbol_rate_hz", [1e5, 1e6], {}, "neither taps"),
    ("channel.links.1-7.gain_db", [0, 5], {}, "carries no data"),
    ("channel.inter_node_gain_db", [0, 5], {"channel": PLACED}, "changes no link"),
    ("channel.path_loss_exponent", [2, 3], {}, "changes no link"),
    ("network.power_split", [0.2, 0.4], {"series": [ALONE]}, "one phase"),
])
def test_an_axis_with_no_effect_is_refused(sweep, setting, values, more, cause):
    said = sweep(setting, values, status=2, **more)
    assert said.startswith("c.json: axis.setting: ") and cause in said


@pytest.mark.parametrize("setting, values, patch, field", [
    ("channel.snr_db", [5], {"channel": {"SNR_dB": 3}}, "channel.snr_db"),
    ("ebn0_db", [5], {"channel": {"snr_db": 3}}, "channel.snr_db"),
    ("network.options", [{"forwarding": "amplify"}],
     {"network": {"options": {"forwarding": "complete"}}}, "network.options"),
    ("network.scheme", ["alamouti"], {"network": {"power_split": 0.3}}, "network.power_split"),
    ("channel.snr_db", [5], {"network": {**ALONE["network"], "power_split": 0.3}},
     "network.power_split"),
])
def test_a_series_setting_that_would_be_overridden_is_refused(sweep, setting, values, patch, field):
    assert sweep(setting, values, series=[{"name": "a", **patch}], status=2).startswith(
        f"c.json: series[0].{field}: ")


def test_a_bad_command_says_what_to_give(sweep):
    assert "cocast sweep SCENARIO" in cocast("sweep", "--campaign", "compare", status=2).stderr
    assert "compare" in cocast("sweep", "dstnc", "--campaign", "compre", status=2).stderr
    assert "SCENARIO" in cocast("sweep", status=2).stderr
    assert "leave out --snr" in sweep("channel.snr_db", [5], "--snr", 3, status=2)
    assert "cannot name a file" in sweep("channel.snr_db", [5], scenario="./c.json", status=2)
    assert "series[0].axis.values[1]" in sweep(
        "channel.snr_db", [5], series=[{"name": "a", "axis": {"values": [1, "x"]}}], status=2)


def test_a_checkpoint_belongs_to_its_campaign(sweep, tmp_path):
    first = sweep("channel.snr_db", [0, 4], "--checkpoint", "saved")
    saved = json.loads((tmp_path / "saved").read_text())
    saved["rows"] = [saved["rows"][0].replace("simulated", "kept")]
    (tmp_path / "saved").write_text(json.dumps(saved))
    assert sweep("channel.snr_db", [0, 4], "--checkpoint", "saved") == [
        {**first[0], "origin": "kept"}, first[1]]
    assert "campaign" in sweep("channel.snr_db", [0, 5], "--checkpoint", "saved", status=2)


@pytest.mark.skipif(not MPI.exists(), reason="built without Open MPI")
def test_ranks_share_a_campaign_to_the_same_result():
    command = ["sweep", "--campaign", "relay-position", "--error-rounds", 2]
    assert mpirun(2, *command).stdout == cocast(*command).stdout
