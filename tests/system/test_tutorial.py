"""The tutorial's commands, as the page has them, against the demo in lockstep."""
import csv
import os
import re
import subprocess

import pytest

from harness import COCAST, PATIENCE_S, ROOT, wait_until

PAGE = (ROOT / "docs/tutorial.md").read_text()


def rows(path):
    with path.open() as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize("whole_campaign", [False, pytest.param(True, marks=pytest.mark.long)])
def test_the_tutorial_shows_what_it_says(lab, scratch, whole_campaign):
    demo, look, change, undo, sweep, start, save, plot = re.findall(r"```sh\n(.*?)```", PAGE, re.S)
    assert demo == "./bootstrap demo\n"
    network, folder = lab("dstnc"), scratch()
    node = network.destination
    # The page's `export` line points at the demo's fixed folder and port.
    export, look = look.split("\n", 1)
    assert f"COCAST_URL={8700 + node.id}" in export
    env = {**os.environ, "PATH": f"{COCAST.parent}:{os.environ['PATH']}",
           "COCAST_URL": str(node.port)}

    def run(commands):
        done = subprocess.run(["bash", "-ec", commands], cwd=folder, env=env, text=True,
                              capture_output=True, timeout=PATIENCE_S)
        assert done.returncode == 0, done.stderr
        return done.stdout

    def ber_is_near(ber, stated):
        assert stated in PAGE and ber == pytest.approx(float(stated), rel=0.25)

    for commands, stated in (change, "1.8e-2"), (undo, "4.6e-2"):
        run(commands)
        network.run_for(3)
        ber_is_near(node.counters()["total"]["ber"], stated)
    assert "total" in run(look)

    run(sweep)
    feedback, survivor = (float(row["ber"]) for row in rows(folder / "sweep.csv")
                          if float(row["snr_db"]) == 10)
    ber_is_near(feedback, "4.6e-2")
    ber_is_near(survivor, "1.8e-2")

    def measured():
        network.run_for(0.05)
        campaign = node.get("campaigns/1")
        return campaign["state"] == "done" if whole_campaign else campaign["points_finished"]

    run(start)
    wait_until(measured, "the campaign", timeout_s=900)
    run(save)
    run(plot)
    assert "direct" in (folder / "campaign.svg").read_text()
    assert "survivor" in (folder / "sweep.svg").read_text()
    if whole_campaign:
        ber = {(row["series"], float(row["snr_db"])): float(row["ber"])
               for row in rows(folder / "campaign.csv")}
        assert ber["dstnc", 5] > ber["direct", 5] and ber["dstnc", 15] < ber["direct", 15]
        assert node.get("channel")["snr_db"] == 10
