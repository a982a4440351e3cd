"""The CPU time that Chromium spends on each page of the dashboard, with 16 running nodes.

It covers all of the browser's processes, and drawing in software. A busy machine slows the nodes
and so the page's work: compare the requests and chart updates a second between runs.
"""
import argparse
import sys
import tempfile
import time
from pathlib import Path

from bench_demo import cpu_s
from harness import ROOT, Lab, wait_until

sys.path.append(str(ROOT / "tests/web"))
import chromium  # noqa: E402

MOST_CORES = 0.2
NODES = 16
SCENARIO = {
    "network": {"scheme": "direct", "symbol_rate_hz": 25e3, "packet_symbols": 32, "roles": {
        str(node): "source" if node < NODES else "destination" for node in range(1, NODES + 1)}},
    "channel": {"snr_db": 20},
}
CAMPAIGN = {"axis": {"values": [12, 16, 20]}, "error_rounds": 10**6, "series": [{"name": "direct"}]}
# Each page, and what shows once it has its data.
PAGES = {
    "live": "#ber tbody tr:nth-child(16)",
    f"signal?node={NODES}": "#timeline .slot",
    f"radio?node={NODES}": f"[name=tx_gain_db-{NODES}]:enabled",
    "campaigns": "#campaign-plot svg",
}
COUNT_WORK = """
    window.work = {requests: 0, charts: 0};
    new PerformanceObserver((list) => { work.requests += list.getEntries().length; })
        .observe({type: 'resource'});
    Chart.register({id: 'count', afterUpdate() { work.charts++; }});"""


def descendants(pid: int) -> list[int]:
    children = [int(child) for path in Path(f"/proc/{pid}/task").glob("*/children")
                for child in path.read_text().split()]
    return children + [further for child in children for further in descendants(child)]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=20, help="for each page")
    seconds = parser.parse_args().seconds
    cores = {}
    with tempfile.TemporaryDirectory() as folder, chromium.start() as browser:
        lab = Lab(folder, SCENARIO, None)
        try:
            lab.start()
            wait_until(lambda: lab.destination.status()["counting"])
            browser.set_window_size(1400, 1100)
            browser.get(lab[1].url)
            browser.execute_script(COUNT_WORK)
            print(f"{'page':10} {'cores':>6} {'requests/s':>11} {'charts/s':>9}")
            for page, sign in PAGES.items():
                if page == "campaigns":
                    lab[1].post("campaigns", CAMPAIGN)
                browser.execute_script("location.hash = arguments[0]", page)
                wait_until(lambda: time.sleep(1) or browser.find_elements("css selector", sign),
                           sign)
                browser.execute_script("work.requests = work.charts = 0")
                processes = descendants(browser.service.process.pid)
                before_s, start_s = sum(map(cpu_s, processes)), time.monotonic()
                time.sleep(seconds)
                span_s = time.monotonic() - start_s
                cores[page] = (sum(map(cpu_s, processes)) - before_s) / span_s
                work = browser.execute_script("return work")
                print(f"{page.partition('?')[0]:10} {cores[page]:6.3f} "
                      f"{work['requests'] / span_s:11.1f} {work['charts'] / span_s:9.1f}",
                      flush=True)
        finally:
            lab.lab.stop()
    return int(max(cores.values()) > MOST_CORES)


if __name__ == "__main__":
    sys.exit(main())
