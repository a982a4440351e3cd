"""The campaign plot's legend, where series differ in rate."""
import csv
import io

from harness import wait_until


def test_the_legend_gives_the_rate_that_each_series_carries(bed, page):
    network = bed("direct")
    network[1].post("campaigns", {
        "series": [{"name": name, "network": {"modulation": name}} for name in ("bpsk", "qpsk")],
        "axis": {"values": [5]}, "max_rounds": 5})
    network.air.run_freely()
    wait_until(lambda: network[1].get("campaigns/1")["state"] == "done")
    network.run_for(0.01)
    page.open(network[1], "campaigns")
    for row in csv.DictReader(io.StringIO(network[1].request("GET", "campaigns/1/csv").text)):
        page.expect("#campaign-plot", f"carries {float(row['rate_bps']) / 1000:.3g} kbit/s")
