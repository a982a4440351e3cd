"""`cocast figures`: the papers' figures in the sweep, and the same files on daemons."""
import csv
import itertools
import json
import math
import os
import re
import subprocess
import sys
from xml.etree import ElementTree

import numpy as np
import pytest

from harness import COCAST, ROOT, SOAPY_ENV, cocast
from test_campaigns import measure

NAMES = ["cyclotomic-4", "cyclotomic-5", "ddd-2", "ddd-3", "ddd-4", "dqsfc-3", "dqsfc-4", "dqsfc-5",
         "dstfnc-9", "dstfnc-10", "dstnc-5", "dstnc-6", "dstnc-7", "dstnc-8",
         "msc-5", "msc-6", "msc-7", "msc-8"]


def shipped(name):
    return json.loads((ROOT / f"etc/figures/{name}.json").read_text())


def live_series(name):
    return [series["name"] for series in shipped(name)["series"] if not series.get("sweep_only")]


def rows_of(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def network_of(count):
    roles = {str(node): "source" if node > 1 else "destination" for node in range(1, count + 1)}
    return {"network": {"scheme": "direct", "roles": roles}}


def test_all_eighteen_are_listed_drawn_and_in_the_manual(tmp_path):
    assert [line.split()[0] for line in cocast("figures", "--list").stdout.splitlines()] == NAMES
    folder = tmp_path / "new" / "folder"
    done = cocast("figures", "--output", folder, "--error-rounds", 1, "--max-bits", 1000)
    assert done.stdout.split() == [f"{folder}/{name}.svg" for name in NAMES]
    assert "Figure 18 of 18" in done.stderr
    manual = (ROOT / "docs/results.md").read_text()
    for name in NAMES:
        figure = shipped(name)
        text = "".join(ElementTree.parse(folder / f"{name}.svg").getroot().itertext())
        points = [(series["name"], value) for series in figure["series"]
                  for value in {**figure["axis"], **series.get("axis", {})}["values"]]
        for table in folder / f"{name}.csv", ROOT / f"docs/figures/{name}.csv":
            assert [(row["series"], float(row["value"])) for row in rows_of(table)] == points
        for words in figure["title"], figure["plot"].get("x_label", "SNR"), *dict(points):
            assert words in text, name
        assert f"figures/{name}.svg)" in manual


def test_an_edited_copy_is_drawn_under_its_own_name_on_the_papers_axis(tmp_path):
    figure = json.loads(cocast("figures", "msc-5", "--print").stdout)
    assert figure == shipped("msc-5")
    figure["series"] = figure["series"][:2]
    for series in figure["series"]:
        series.setdefault("axis", {})["values"] = [10]
    (tmp_path / "mine.json").write_text(json.dumps(figure))
    cocast("figures", "mine.json", "--format", "png", cwd=tmp_path)
    assert (tmp_path / "mine.png").read_bytes().startswith(b"\x89PNG")
    direct, repetition = rows_of(tmp_path / "mine.csv")
    # MRC of one and of two Rayleigh branches, each of the paper's per-slot SNR.
    one = (1 - math.sqrt(10 / 11)) / 2
    assert float(direct["ber"]) == pytest.approx(one, rel=0.15)
    assert float(repetition["ber"]) == pytest.approx(one**2 * (3 - 2 * one), rel=0.15)
    swept = cocast("sweep", "--campaign", tmp_path / "mine.json").stdout
    assert swept == (tmp_path / "mine.csv").read_text()


def test_the_determinant_is_that_of_cocast_vectors(tmp_path):
    cocast("figures", "cyclotomic-4", "--output", tmp_path)
    curve = {row["value"]: float(row["min_determinant"])
             for row in rows_of(tmp_path / "cyclotomic-4.csv")}
    for weight in "0.5", "2":
        asked = cocast("vectors", "cyclotomic", "--json", "--set",
                       f"network.options.weight={weight}")
        assert curve[weight] == pytest.approx(json.loads(asked.stdout)["min_determinant"], rel=1e-5)


def test_the_best_weight_is_that_of_the_union_bound_and_not_of_the_worst_pair():
    """At high SNR a pair of codewords is confused in proportion to 1/det, in the paper's eq. 14."""
    z, rho = np.exp(1j * np.pi / 6), np.sqrt(1 + 1j)
    generator = np.array([[z, z**2], [z**5, z**10]])
    steps = [complex(a, b) for a in (-1, 0, 1) for b in (-1, 0, 1)]
    u = np.array([each for each in itertools.product(steps, repeat=4) if any(each)])
    pairs = 2.0 ** ((u.real == 0).sum(1) + (u.imag == 0).sum(1))
    (a, d), (b, c) = generator @ u[:, :2].T, rho * generator @ u[:, 2:].T
    det = {w / 10: ((abs(c)**2 + abs(d)**2)**2 + (w / 10 * abs(a * d - b * c))**2)
           / (2 + (w / 10)**2)**2 for w in range(2, 31)}
    worst_pair = max(det, key=lambda w: det[w].min())
    all_pairs = min(det, key=lambda w: (pairs / det[w]).sum())
    print(f"best weight: {worst_pair} for the worst pair, {all_pairs} for the sum over all pairs")
    assert worst_pair == 1.4 and 0.7 <= all_pairs <= 1
    cer = {row["series"]: float(row["cer"])
           for row in rows_of(ROOT / "docs/figures/cyclotomic-5.csv") if row["value"] == "30"}
    assert sorted((0.8, 1.3, 2), key=lambda w: cer[f"α = {w}"]) == sorted(
        (0.8, 1.3, 2), key=lambda w: (pairs / det[w]).sum())


@pytest.mark.parametrize("arguments, cause", [
    (["cyclotomic-4", "dstnc-55"], 'did you mean "dstnc-5"'),
    (["cyclotomic-4", "cyclotomic-4"], "would overwrite"),
    (["compare"], "scenario: is missing"),
    (["cyclotomic-4", "no-code.json"], "plot.y: .* has no min_determinant"),
    (["cyclotomic-4", "--format", "gif"], "--format: must be"),
    (["cyclotomic-4", "--output", "no-code.json"], "--output: cannot write in"),
    (["--print"], "--print: needs the name"),
])
def test_bad_input_is_refused_before_anything_is_written(tmp_path, arguments, cause):
    (tmp_path / "no-code.json").write_text('{"from": "msc-6", "plot": {"y": "min_determinant"}}')
    assert re.search(cause, cocast("figures", *arguments, status=2, cwd=tmp_path).stderr)
    assert [path.name for path in tmp_path.iterdir()] == ["no-code.json"]


def test_daemons_run_a_figures_file_without_its_series_for_the_sweep_only(bed):
    network = bed(network_of(3))
    refusal = network[1].request("POST", "campaigns", shipped("cyclotomic-5"))
    assert (refusal.status, refusal.json["field"]) == (422, "series")
    assert "cocast figures" in refusal.json["detail"]

    figure = {**shipped("dstnc-6"), "axis": {"values": [12]}, "max_rounds": 20, "settle_s": 0.1}
    campaign = measure(network, figure)
    assert [series["name"] for series in campaign["series"]] == live_series("dstnc-6")
    assert [(point["series"], point["state"]) for point in campaign["points"]] == [
        ("du = d/3, packets checked by CRC", "done")]
    assert len(campaign["warnings"]) == 5 and "left out" in campaign["warnings"][0]

    del figure["series"][0]["sweep_only"]
    refusal = network[1].request("POST", "campaigns", figure)
    assert refusal.status == 422 and "idealisations" in refusal.text


@pytest.mark.long
@pytest.mark.parametrize("name", [name for name in NAMES if live_series(name)])
def test_every_series_for_radios_follows_its_sweep(bed, name):
    figure = {**shipped(name), "error_rounds": 60, "settle_s": 0.1}
    nodes = 0
    for series in figure["series"]:
        axis = series["axis"] = {**figure["axis"], **series.get("axis", {})}
        del axis["setting"]
        axis["values"] = [axis["values"][2]]
        roles = {**figure["scenario"]["network"]["roles"],
                 **series.get("network", {}).get("roles", {})}
        if not series.get("sweep_only"):
            nodes = max(nodes, sum(role != "idle" for role in roles.values()))
    campaign = measure(bed(network_of(nodes)), figure)
    assert [point["series"] for point in campaign["points"]] == live_series(name)
    for point in campaign["points"]:
        assert point["state"] == "done", point["reason"]
        predicted = point["prediction"]
        print(point["series"], point["value"], point["ber"], predicted["ber"], point["flags"])
        # Where the BER falls by a decade in 5 dB, 1 dB is a factor of 1.6.
        assert point["ber_low"] / 1.6 < predicted["ber_high"]
        assert predicted["ber_low"] / 1.6 < point["ber_high"]


@pytest.mark.long
@pytest.mark.parametrize("name, origin", [("cyclotomic", "air"), ("msc-7", "air"),
                                          ("ddd-crossing", "simulated")])
def test_the_example_draws_its_overviews_and_the_shipped_figures(tmp_path, name, origin):
    subprocess.run([sys.executable, ROOT / "examples/papers.py", tmp_path, name], check=True,
                   env={**os.environ, **SOAPY_ENV, "COCAST": str(COCAST)})
    assert {row["origin"] for row in rows_of(tmp_path / f"{name}.csv")} == {origin}
    ElementTree.parse(tmp_path / f"{name}.svg")
