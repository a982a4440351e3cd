"""A running network, through the HTTP API of any of its nodes."""
from __future__ import annotations

import contextlib
import json
import os
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import quote

from cocast._client import Client, Json
from cocast._command import Document
from cocast._process import Progress
from cocast.errors import Error, ResultWarning
from cocast.tables import read_csv

if TYPE_CHECKING:
    import pandas

_API = "/api/v1"
_POLL_S = 0.1


def _wait(read: Callable[[], Json], describe: Callable[[Json], str | None],
          cancel: Callable[[], object], progress: bool | None) -> Json:
    """Reads until `describe` gives None. What is interrupted is cancelled on the node too."""
    try:
        with Progress(progress) as line:
            while (text := describe(document := read())) is not None:
                line.show(text)
                time.sleep(_POLL_S)
        return document
    except KeyboardInterrupt:
        with contextlib.suppress(Error):
            cancel()
        raise


def _warn(text: str) -> None:
    warnings.warn(text, ResultWarning, stacklevel=3)


class Network:
    """Each method is one route of the API, and returns its JSON. A refusal raises `Error`.

    `measure`, `run_campaign`, `log_packets`, `record` and `autogain` wait for their end instead.
    They show progress, and Ctrl-C cancels them. The token is COCAST_TOKEN unless it is given.
    """

    def __init__(self, url: str = "http://127.0.0.1:8700", token: str | None = None, *,
                 ca_file: str | os.PathLike[str] | None = None, timeout_s: float = 60) -> None:
        self._client = Client(url, token or os.environ.get("COCAST_TOKEN"), ca_file, timeout_s)
        self._own = _API

    @property
    def url(self) -> str:
        """The address of the node that is asked, and of its dashboard."""
        return self._client.url

    def node(self, id: int) -> Network:
        """The same network. Status, counters, radio, signal, campaigns, recordings and packet logs
        are then that node's."""
        other = Network.__new__(Network)
        other._client, other._own = self._client, f"{_API}/nodes/{id}"
        return other

    def destination(self) -> Network:
        roles = self.settings()["roles"]
        return self.node(next(int(id) for id in roles if roles[id] == "destination"))

    def request(self, method: str, path: str, body: object = None, **query: object) -> Json:
        """Any route under /api/v1, such as `request("GET", "/status")`."""
        return self._client.call(method, _API + path, body, **query)

    def _ask(self, method: str, path: str, body: object = None, **query: object) -> Json:
        return self._client.call(method, self._own + path, body, **query)

    def _table(self, path: str) -> pandas.DataFrame:
        with tempfile.TemporaryDirectory(prefix="cocast-") as folder:
            self._client.download(self._own + path, Path(folder, "table.csv"))
            return read_csv(Path(folder, "table.csv"))

    # What all nodes share

    def settings(self) -> Json:
        """GET /network"""
        return self.request("GET", "/network")

    def set(self, patch: Mapping[str, Any] | None = None, *, force: bool = False,
            **keys: Any) -> Json:
        """PATCH /network, as in `set(scheme="dcfc", modulation="qpsk")`. None resets a key."""
        return self.request("PATCH", "/network", {**(patch or {}), **keys}, force=force or None)

    def replace(self, network: Mapping[str, Any], *, force: bool = False) -> Json:
        """PUT /network"""
        return self.request("PUT", "/network", dict(network), force=force or None)

    def check(self, patch: Mapping[str, Any] | None = None, **keys: Any) -> Json:
        """POST /network/check: what `set` would do."""
        return self.request("POST", "/network/check", {**(patch or {}), **keys})

    def offer(self) -> Json:
        """GET /network/offer: options that are fitted to the measured channel."""
        return self.request("GET", "/network/offer")

    def apply_offer(self) -> Json:
        """POST /network/offer"""
        return self.request("POST", "/network/offer")

    def stop(self) -> Json:
        """POST /stop: every node falls silent. Warns if one did not confirm it."""
        outcome = self.request("POST", "/stop")
        for id, node in outcome["nodes"].items():
            if not node["ok"]:
                _warn(f"node {id} did not confirm the stop, and may still transmit")
        return outcome

    def start(self) -> Json:
        """POST /start"""
        return self.request("POST", "/start")

    def channel(self) -> Json:
        """GET /channel: the emulator's."""
        return self.request("GET", "/channel")

    def set_channel(self, patch: Mapping[str, Any] | None = None, **keys: Any) -> Json:
        """PATCH /channel, as in `set_channel(snr_db=15)`."""
        return self.request("PATCH", "/channel", {**(patch or {}), **keys})

    def reset_counters(self, rounds: int | None = None) -> Json:
        """POST /counters/reset. With `rounds`, they freeze after that many."""
        return self.request("POST", "/counters/reset", {"rounds": rounds})

    def nodes(self, window_s: float | None = None) -> Json:
        """GET /nodes: every node's status and counters."""
        return self.request("GET", "/nodes", window_s=window_s)

    def baseline(self) -> Json:
        """GET /baseline: the BER without cooperation."""
        return self.request("GET", "/baseline")

    def survey(self) -> Json:
        """POST /survey: each link's level, and advice on gains."""
        return self.request("POST", "/survey")

    def schemes(self) -> Json:
        """GET /schemes"""
        return self.request("GET", "/schemes")

    def access(self) -> Json:
        """GET /access: what the token allows."""
        return self.request("GET", "/access")

    def metrics(self) -> str:
        """GET /metrics"""
        with self._client.open("GET", "/metrics") as answer:
            return answer.read().decode()

    def events(self, window_s: float | None = None) -> Iterator[tuple[str, Any]]:
        """GET /events: each event's name and data, for as long as you read them."""
        with self._client.open("GET", _API + "/events", window_s=window_s) as answer:
            name = ""
            for line in answer:
                field, _, value = line.decode().rstrip("\r\n").partition(": ")
                if field == "event":
                    name = value
                elif field == "data":
                    yield name, json.loads(value)

    def autogain(self, *, progress: bool | None = None, **request: Any) -> Json:
        """POST /autogain, as in `autogain(target_snr_db=25)`. Returns the finished run."""
        self.request("POST", "/autogain", request)
        run = _wait(lambda: self.request("GET", "/autogain"),
                    lambda run: f"step {run['steps']}" if run["state"] == "running" else None,
                    lambda: self.request("POST", "/autogain/cancel"), progress)
        if run["state"] != "done":
            raise Error(f"autogain {run['state']}: {run['reason']}")
        return run

    def undo_autogain(self) -> Json:
        """POST /autogain/undo"""
        return self.request("POST", "/autogain/undo")

    def measure(self, rounds: int, *, progress: bool | None = None) -> Json:
        """Resets the counters, and returns the destination's after exactly `rounds` rounds.

        Each of the network's warnings becomes a `ResultWarning`. The counters then stay frozen.
        """
        destination = self.destination()
        self.reset_counters(rounds)

        def describe(counters: Json) -> str | None:
            if counters["frozen"]:
                return None
            status = destination.status()
            if status["state"] in ("stopped", "fault", "idle") or counters["round_limit"] != rounds:
                raise Error("the count cannot go on: " + (status["reason"] or "it was reset"))
            return f"{counters['rounds']} of {rounds} rounds {status['reason']}"

        counters = _wait(destination.counters, describe, self.reset_counters, progress)
        for warning in destination.status()["warnings"]:
            _warn(warning)
        return counters

    # One node's own

    def status(self) -> Json:
        """GET /status"""
        return self._ask("GET", "/status")

    def counters(self, window_s: float | None = None) -> Json:
        """GET /counters"""
        return self._ask("GET", "/counters", window_s=window_s)

    def signal(self) -> Json:
        """GET /signal: the spectrum and the latest symbols."""
        return self._ask("GET", "/signal")

    def radio(self) -> Json:
        """GET /radio"""
        return self._ask("GET", "/radio")

    def set_radio(self, **keys: Any) -> Json:
        """PATCH /radio, as in `node(2).set_radio(rx_gain_db=35)`."""
        return self._ask("PATCH", "/radio", keys)

    def campaigns(self) -> Json:
        """GET /campaigns"""
        return self._ask("GET", "/campaigns")

    def campaign(self, id: int | str) -> Json:
        """GET /campaigns/ID"""
        return self._ask("GET", f"/campaigns/{_segment(id)}")

    def campaign_table(self, id: int | str) -> pandas.DataFrame:
        """GET /campaigns/ID/csv: the points that have been measured."""
        return self._table(f"/campaigns/{_segment(id)}/csv")

    def campaign_request(self, id: int | str) -> Json:
        """GET /campaigns/ID/request: to edit, or to run again."""
        return self._ask("GET", f"/campaigns/{_segment(id)}/request")

    def start_campaign(self, request: Document) -> Json:
        """POST /campaigns, with a shipped campaign's name, a file or a dict."""
        if not isinstance(request, Mapping):
            is_file = isinstance(request, os.PathLike) or request.endswith(".json")
            request = json.loads(Path(request).read_bytes()) if is_file else {"from": request}
        return self._ask("POST", "/campaigns", request)

    def cancel_campaign(self, id: int | str) -> Json:
        """POST /campaigns/ID/cancel"""
        return self._ask("POST", f"/campaigns/{_segment(id)}/cancel")

    def give_up_restoring(self, id: int | str) -> None:
        """DELETE /campaigns/ID/pending_restore: an absent node keeps what the campaign left."""
        self._ask("DELETE", f"/campaigns/{_segment(id)}/pending_restore")

    def delete_campaign(self, id: int | str) -> None:
        """DELETE /campaigns/ID"""
        self._ask("DELETE", f"/campaigns/{_segment(id)}")

    def run_campaign(self, request: Document, *, progress: bool | None = None) -> pandas.DataFrame:
        """Measures a campaign, and returns its points. Warns of each that failed or has flags."""
        id = self.start_campaign(request)["id"]
        campaign = _wait(
            lambda: self.campaign(id),
            lambda now: None if now["finished"] else
            f"{now['points_finished']} of {now['point_count']} points {now['reason']}",
            lambda: self.cancel_campaign(id), progress)
        if campaign["state"] != "done":
            raise Error(f"campaign {id} is {campaign['state']}: {campaign['reason']}")
        for point in campaign["points"]:
            doubt = point.get("reason") if point["state"] != "done" else " ".join(point["flags"])
            if doubt:
                _warn(f"campaign {id}, {point['series']} at {point['value']}: {doubt}")
        return self.campaign_table(id)

    def packet_logs(self) -> Json:
        """GET /packet-logs"""
        return self._ask("GET", "/packet-logs")

    def packet_log(self, id: str) -> pandas.DataFrame:
        """GET /packet-logs/ID/data: a row for each packet."""
        return self._table(f"/packet-logs/{_segment(id)}/data")

    def delete_packet_log(self, id: str) -> None:
        """DELETE /packet-logs/ID"""
        self._ask("DELETE", f"/packet-logs/{_segment(id)}")

    def log_packets(self, rounds: int, *, progress: bool | None = None) -> pandas.DataFrame:
        """Resets the counters, and returns the destination's log of the next `rounds` rounds.

        The log also stays on that node, until it is deleted. Its id is the table's `attrs["id"]`.
        """
        node = self.destination()
        id = node._ask("POST", "/packet-logs", {"rounds": rounds, "reset": True})["id"]
        log = _wait(lambda: node._ask("GET", f"/packet-logs/{id}"),
                    lambda log: f"{log['rounds']} of {rounds} rounds"
                    if log["state"] == "logging" else None,
                    lambda: node._ask("POST", f"/packet-logs/{id}/stop"), progress)
        if log["state"] != "done":
            raise Error(f"packet log {id} {log['state']}: {log['detail']}")
        if log["detail"] or log["dropped_packets"]:
            _warn(f"packet log {id}: {log['dropped_packets']} packets dropped. {log['detail']}")
        table = node.packet_log(id)
        table.attrs["id"] = id
        return table

    def recordings(self) -> Json:
        """GET /recordings"""
        return self._ask("GET", "/recordings")

    def record(self, duration_s: float = 1, description: str = "", *,
               progress: bool | None = None) -> Json:
        """POST /recordings. Returns the finished recording's entry."""
        id = self._ask("POST", "/recordings",
                       {"duration_s": duration_s, "description": description})["id"]
        recording = _wait(lambda: self._ask("GET", f"/recordings/{id}"),
                          lambda now: "recording" if now["state"] == "recording" else None,
                          lambda: self.delete_recording(id), progress)
        if recording["detail"]:
            _warn(f"recording {id}: {recording['detail']}")
        return recording

    def download_recording(self, id: str, folder: str | os.PathLike[str] = ".") -> Path:
        """Saves its two SigMF files, and returns the path of the metadata."""
        name = _segment(id)
        for part in "data", "meta":
            self._client.download(f"{self._own}/recordings/{name}/{part}",
                                  Path(folder, f"{name}.sigmf-{part}"))
        return Path(folder, f"{name}.sigmf-meta")

    def delete_recording(self, id: str) -> None:
        """DELETE /recordings/ID"""
        self._ask("DELETE", f"/recordings/{_segment(id)}")


def _segment(id: int | str) -> str:
    return quote(str(id), safe="")
