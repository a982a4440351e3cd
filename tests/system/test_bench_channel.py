"""Fading that the daemons emulate, on an air that has none."""
import json

import pytest

import live


def on_a_bench(case, snr_db):
    """Still links of unequal gain, about 40 dB each, under the case's own channel."""
    scenario = json.loads((live.REFERENCE / f"{case}.json").read_text())
    links = {name: {"gain_db": gain_db} for name, gain_db in (("1-2", 4), ("1-3", -2), ("2-3", 3))
             if name[-1] in scenario["network"]["roles"]}
    return {"channel": {"snr_db": 40, "inter_node_gain_db": 0, "fading": "none", "links": links},
            "network.bench_channel": {**scenario["channel"], "snr_db": snr_db}}


@pytest.mark.statistical
@pytest.mark.parametrize("case, snr_db, limit_db", [
    ("direct-differential", 10, 1.5), ("dstnc-3", 10, 1.5), ("dcfc-3", 7, 1.5),
    pytest.param("dstnc-3-jakes", 10, 1.5, marks=pytest.mark.long), ("dstfnc-short", 13, 1.5),
    ("alamouti", 18, 2.5)])
def test_a_bench_channel_gives_the_reference_error_rate(case, snr_db, limit_db):
    counters = live.count(case, 40, 3000, on_a_bench(case, snr_db))
    assert -0.7 < live.loss_db(live.reference_curve(case), snr_db, counters) < limit_db


def test_each_link_shows_its_emulated_snr_and_its_margin_over_the_real_noise():
    links = live.count("dstnc-2", 40, 3000, on_a_bench("dstnc-2", 12))["links"]
    for name, real_db in (("1-3", 38), ("2-3", 43)):
        # Phase II has 0.9 of the energy.
        assert links[name]["rx_snr_db"] == pytest.approx(12 - 0.46, abs=0.4)
        assert links[name]["clean_snr_db"] == pytest.approx(real_db, abs=0.4)
        assert links[name]["bench_margin_db"] == pytest.approx(real_db - 12, abs=0.4)


def test_senders_with_several_listeners_cannot_fade_their_own_bursts(bed):
    roles = {**dict.fromkeys("1234", "source"), "5": "destination"}
    network = bed("dstnc", {"network.roles": roles})
    clusters = {"scheme": "dcfc", "options": {"group_size": 2, "spreading": "walsh"}}
    answer = network[1].request("PATCH", "network", {**clusters, "bench_channel": {"snr_db": 10}})
    assert (answer.status, answer.json["field"]) == (422, "network.bench_channel")
