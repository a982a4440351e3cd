#!/usr/bin/env python3
"""Runs a campaign on a node, and prints its results as CSV.

    campaign.py http://127.0.0.1:8704 [REQUEST.json] > results.csv

Without a request it runs the shipped `compare`. COCAST_TOKEN holds the token, if there is one.
"""
import json
import os
import sys
import time
from pathlib import Path
from typing import Optional
from urllib.error import HTTPError, URLError
from urllib.request import ProxyHandler, Request, build_opener


def call(url: str, body: Optional[bytes] = None) -> str:
    headers = {"Content-Type": "application/json"}
    if token := os.environ.get("COCAST_TOKEN"):
        headers["Authorization"] = f"Bearer {token}"
    try:
        with build_opener(ProxyHandler({})).open(Request(url, body, headers)) as answer:
            return str(answer.read().decode())
    except HTTPError as refusal:
        sys.exit(json.load(refusal)["detail"])
    except URLError as failure:
        sys.exit(f"{url}: {failure.reason}")


def main(node: str, request_file: str = "") -> None:
    request = Path(request_file).read_bytes() if request_file else b'{"from": "compare"}'
    campaign = json.loads(call(f"{node}/api/v1/campaigns", request))
    url = f"{node}/api/v1/campaigns/{campaign['id']}"
    while not campaign["finished"]:
        print(f"{campaign['points_finished']} of {campaign['point_count']} points",
              campaign["reason"], end="\r", file=sys.stderr)
        time.sleep(1)
        campaign = json.loads(call(url))
    print(call(f"{url}/csv"), end="")
    missing = [point for point in campaign["points"] if point["state"] != "done"]
    if missing:
        sys.exit(f"\n{len(missing)} points were not measured; see {url}")


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3):
        sys.exit(__doc__)
    main(*sys.argv[1:])
