"""/metrics, and the files for Prometheus and Grafana."""
import json
import math
import re
import shutil
import subprocess
import urllib.parse
import urllib.request

import pytest

from control import SMALL
from harness import ROOT, Process, free_port, wait_until

FILES = ROOT / "etc/monitoring"

# Debian's package starts a server on the machine, so `./bootstrap check` does not install it.
needs_prometheus = pytest.mark.skipif(not shutil.which("promtool"),
                                      reason="run `./bootstrap packages monitoring`")


def samples(node):
    lines = [line.rpartition(" ") for line in node.get("/metrics").splitlines() if line[0] != "#"]
    return {name: float(value) for name, _, value in lines}


def test_metrics_match_the_counters_and_never_go_back(bed):
    network = bed(SMALL, {"channel.snr_db": 10})
    node, errors = network[3], 'cocast_bit_errors_total{node="3",stage="destination",source="1"}'
    expected, earlier = 0, {}
    for change in ("network", {"modulation": "qpsk"}), ("network", {}):
        network.run_for(1.2)
        expected += node.counters()["sources"]["1"]["bit_errors"]
        node.patch(*change)
        now = samples(node)
        assert now[errors] == expected > earlier.get(errors, 0)
        assert all(now[name] >= earlier[name] for name in earlier if "_total{" in name)
        earlier = now
    node.post("counters/reset")
    node.patch("channel", {"snr_db": 20})
    assert samples(node)[errors] == expected


@needs_prometheus
def test_promtool_passes_the_metrics_and_the_rules(bed):
    network = bed(SMALL)
    network.run_till_counting()
    lint = subprocess.run(["promtool", "check", "metrics"], input=network[3].get("/metrics"),
                          text=True, capture_output=True)
    # The linter takes any name with "bits" for a size; these are the denominator of a BER.
    assert lint.stderr.strip() == 'cocast_bits_total use base unit "bytes" instead of "bits"'
    subprocess.run(["promtool", "check", "config", FILES / "prometheus.yml"], check=True)
    subprocess.run(["promtool", "test", "rules", ROOT / "tests/system/alerts_test.yml"], check=True)
    families = set(re.findall(r"cocast_\w+", network[3].get("/metrics")))
    assert set(re.findall(r"cocast_\w+", (FILES / "alerts.yml").read_text())) <= families


@needs_prometheus
def test_prometheus_scrapes_the_lab_and_answers_every_query_of_the_dashboard(lab, request):
    network, port = lab(SMALL), free_port()
    targets = json.dumps([f"127.0.0.1:{node.port}" for node in network.nodes.values()])
    config = re.sub(r"targets: .*", f"targets: {targets}", (FILES / "prometheus.yml").read_text())
    (network.folder / "prometheus.yml").write_text(config.replace("5s", "500ms"))
    shutil.copy(FILES / "alerts.yml", network.folder)
    server = Process(network.folder / "prometheus.log")
    server.spawn(["prometheus", f"--config.file={network.folder}/prometheus.yml",
                  f"--storage.tsdb.path={network.folder}/data",
                  f"--web.listen-address=127.0.0.1:{port}"])
    request.addfinalizer(server.kill)
    server.wait_for(lambda: "ready to receive" in server.log(), "Prometheus")
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))

    def has_answer(query):
        arguments = urllib.parse.urlencode({"query": query.replace("$__rate_interval", "1m")})
        with direct.open(f"http://127.0.0.1:{port}/api/v1/query?{arguments}") as answer:
            values = [float(series["value"][1]) for series in json.load(answer)["data"]["result"]]
        return any(map(math.isfinite, values))

    panels = json.loads((FILES / "grafana.json").read_text())["panels"]
    network.run_till_counting()
    queries = [target["expr"] for panel in panels for target in panel["targets"]]
    for query in ["count(up == 1) == 3", *queries]:
        wait_until(lambda: has_answer(query) or not network.run_for(0.02), query)
