#!/usr/bin/env python3
"""Measures the papers' figures with real daemons on the emulator, beside the sweep's prediction.

    papers.py FOLDER [FIGURE]...

Each figure is one campaign on a lockstep lab. The script writes FIGURE.csv and FIGURE.svg to
FOLDER. A FIGURE is a name from `cocast figures --list`, without its series that are sweep_only, or
one of the overviews below, which have cocast's own settings. With no FIGURE it draws all
overviews. ddd-crossing is the sweep alone, because its errors are too rare to count.
COCAST names the command, if it is not on the PATH.
"""
import csv
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

COCAST = os.environ.get("COCAST", "cocast")
Document = dict[str, Any]


class Figure(NamedTuple):
    title: str
    channel: Document
    snrs_db: list[float]
    series: dict[str, Document]  # the first has the most nodes
    sweep_only: bool = False


def network(scheme: str, sources: int, relays: int = 0, **settings: Any) -> Document:
    """Node 1 is the destination, so that one lab serves every series."""
    roles = ["destination"] + ["source"] * sources + ["relay"] * relays
    return {"scheme": scheme, "roles": {str(k + 1): role for k, role in enumerate(roles)},
            **settings}


def double_differential(scheme: str, relays: int, **options: str) -> Document:
    return network(scheme, 1, relays, packet_symbols=198, options=options)


def space_frequency(relays: int, copies: int) -> Document:
    return network("dqsfc", 1, relays, packet_symbols=400, symbol_rate_hz=3.5e6,
                   options={"copies": copies})


FORWARDING_RULES = {f"{rule}, {n} relays": double_differential("tdm-ddd", n, forwarding=rule)
                    for n in (3, 2) for rule in ("adaptive", "selective")}

FIGURES = {
    "dstnc": Figure(
        "DSTNC: diversity grows with the number of sources",
        {"inter_node_gain_db": 14.3}, [5, 10, 15, 20],
        {**{f"dstnc, {n} sources": network("dstnc", n) for n in (4, 3, 2)},
         "direct": network("direct", 1)}),
    "dcfc": Figure(
        "Complex field coding against repetition",
        {"inter_node_gain_db": 10}, [3, 7, 11, 15],
        {f"{scheme}, {n} sources": network(scheme, n, packet_symbols=50)
         for scheme, n in (("dcfc", 5), ("dcfc", 3), ("dcc", 3), ("repetition", 3))}),
    "ddd": Figure(
        "Double-differential relaying: forwarding rules",
        {"inter_node_gain_db": 3}, [10, 15, 20, 25], FORWARDING_RULES),
    "ddd-crossing": Figure(
        "Selective relays overtake adaptive ones (simulated)",
        {"inter_node_gain_db": 3}, [20, 22.5, 25, 27.5, 30, 32.5, 35, 37.5, 40], FORWARDING_RULES,
        sweep_only=True),
    "dqsfc": Figure(
        "DQSFC on four paths: relays and copies",
        {"inter_node_gain_db": 0, "taps": "four-tap"}, [12, 16, 20],
        {"4 relays, 2 copies": space_frequency(4, 2), "2 relays, 2 copies": space_frequency(2, 2),
         "2 relays, 1 copy": space_frequency(2, 1)}),
    "cyclotomic": Figure(
        "The cyclotomic code against Alamouti's at the same rate",
        {"inter_node_gain_db": 10}, [10, 15, 20, 25],
        {"cyclotomic, QPSK": network("cyclotomic", 1, 1, modulation="qpsk", packet_symbols=144),
         "Alamouti, 16QAM": network("alamouti", 1, 1, modulation="16qam", packet_symbols=144)}),
}


def campaign_request(name: str, figure: Figure) -> Document:
    nodes = next(iter(figure.series.values()))["roles"]
    series = [{"name": label,
               "network": {**patch, "roles": {**dict.fromkeys(nodes, "idle"), **patch["roles"]}}}
              for label, patch in figure.series.items()]
    return {"name": name, "series": series, "error_rounds": 300, "max_time_s": 600,
            "axis": {"setting": "channel.snr_db", "values": figure.snrs_db}}


def measure(lab_scenario: Document, campaign: Document, output: Path) -> None:
    with tempfile.TemporaryDirectory() as folder:
        scenario, request = Path(folder, "scenario.json"), Path(folder, "campaign.json")
        scenario.write_text(json.dumps(lab_scenario))
        request.write_text(json.dumps(campaign))
        with subprocess.Popen([COCAST, "lab", scenario, "--lockstep", "--port", "0"],
                              stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as lab:
            try:
                said = ""
                for line in lab.stdout or ():
                    said += line
                    if line.startswith("Dashboard: "):
                        break
                else:
                    sys.exit(said)
                output.write_bytes(subprocess.check_output(
                    [sys.executable, Path(__file__).with_name("campaign.py"),
                     line.split()[1].rstrip("/"), request]))
            finally:
                lab.terminate()


def simulate(figure: Figure, output: Path) -> None:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        scenario = Path(folder, "scenario.json")
        for label, settings in figure.series.items():
            scenario.write_text(json.dumps({"network": settings, "channel": figure.channel}))
            text = subprocess.check_output(
                [COCAST, "sweep", scenario, "--snr", ",".join(map(str, figure.snrs_db)), "--rare",
                 "--error-rounds", "3000"], text=True)
            rows += [{**row, "series": label} for row in csv.DictReader(text.splitlines())]
    with output.open("w", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)


def draw_overview(name: str, table: Path) -> None:
    figure = FIGURES[name]
    if figure.sweep_only:
        simulate(figure, table)
    else:
        measure({"network": next(iter(figure.series.values())), "channel": figure.channel},
                campaign_request(name, figure), table)
    subprocess.check_call([COCAST, "plot", table, "--x", "ebn0_db", "--title", figure.title,
                           "--output", table.with_suffix(".svg")])


def draw_shipped(name: str, table: Path) -> None:
    campaign = json.loads(subprocess.check_output([COCAST, "figures", name, "--print"]))
    base = campaign["scenario"]["network"]["roles"]
    roles = [{**base, **series.get("network", {}).get("roles", {})}
             for series in campaign["series"] if not series.get("sweep_only")]
    if not roles:
        sys.exit(f"{name}: all of its series are sweep_only; run `cocast figures {name}`")
    nodes = max(int(node) for each in roles for node, role in each.items() if role != "idle")
    measure({"network": network("direct", nodes - 1)}, campaign, table)
    subprocess.check_call([COCAST, "plot", table, "--campaign", name,
                           "--output", table.with_suffix(".svg")])


def shipped_names() -> list[str]:
    listed = subprocess.check_output([COCAST, "figures", "--list"], text=True)
    return [line.split()[0] for line in listed.splitlines()]


def main(folder: Path, names: list[str]) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for name in names:
        draw = draw_overview if name in FIGURES else draw_shipped
        draw(name, folder / f"{name}.csv")


if __name__ == "__main__":
    others = set(sys.argv[2:]) - set(FIGURES)
    if len(sys.argv) < 2 or (others and not others <= set(shipped_names())):
        sys.exit(f"{__doc__}\nOverviews: {', '.join(FIGURES)}")
    main(Path(sys.argv[1]), sys.argv[2:] or list(FIGURES))
