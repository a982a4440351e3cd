"""Requests to one node. No proxy is used and no redirect followed: either would see the token."""
from __future__ import annotations

import contextlib
import http.client
import json
import os
import ssl
from collections.abc import Iterator
from typing import Any
from urllib.parse import urlencode, urlsplit

from cocast._command import to_json
from cocast.errors import Error

Json = dict[str, Any]


class Client:
    def __init__(self, url: str, token: str | None, ca_file: str | os.PathLike[str] | None,
                 timeout_s: float) -> None:
        self.url = (url if "://" in url else "http://" + url).rstrip("/")
        self._parts = urlsplit(self.url)
        if self._parts.scheme not in ("http", "https") or not self._parts.hostname:
            raise Error(f"{url} is not a node's address, such as http://lab1:8700")
        self._token, self._ca_file, self._timeout_s = token, ca_file, timeout_s

    def _connect(self) -> http.client.HTTPConnection:
        if self._parts.scheme == "http":
            return http.client.HTTPConnection(self._parts.netloc, timeout=self._timeout_s)
        trusted = self._ca_file and os.fspath(self._ca_file)
        return http.client.HTTPSConnection(self._parts.netloc, timeout=self._timeout_s,
                                           context=ssl.create_default_context(cafile=trusted))

    def _refusal(self, answer: http.client.HTTPResponse) -> Error:
        try:
            problem = json.load(answer)
            return Error(problem["detail"], answer.status, problem.get("field", ""))
        except (ValueError, KeyError, TypeError):
            return Error(f"{self.url} answered {answer.status}, and is not a cocast node",
                         answer.status)

    @contextlib.contextmanager
    def open(self, method: str, path: str, body: object = None,
             **query: object) -> Iterator[http.client.HTTPResponse]:
        """A successful answer, to be read. A query's value that is None is left out."""
        headers = {"Content-Type": "application/json"}
        if self._token:
            headers["Authorization"] = f"Bearer {self._token}"
        if given := {key: value for key, value in query.items() if value is not None}:
            path += "?" + urlencode(given)
        with contextlib.closing(self._connect()) as connection:
            try:
                connection.request(method, self._parts.path + path,
                                   None if body is None else to_json(body).encode(), headers)
                answer = connection.getresponse()
            except (OSError, http.client.HTTPException) as failure:
                raise Error(f"cannot reach {self.url}: {failure}") from None
            if answer.status >= 300:
                raise self._refusal(answer)
            try:
                yield answer
            except (ConnectionError, TimeoutError, http.client.HTTPException) as failure:
                raise Error(f"the answer of {self.url} broke off: {failure}") from None

    def call(self, method: str, path: str, body: object = None, **query: object) -> Json:
        with self.open(method, path, body, **query) as answer:
            document: Json = json.loads(answer.read() or "{}")
            return document

    def download(self, path: str, file: str | os.PathLike[str]) -> None:
        """The file appears only when it is whole."""
        partial = os.fspath(file) + ".part"
        try:
            with self.open("GET", path) as answer, open(partial, "wb") as out:
                while piece := answer.read(1 << 16):
                    out.write(piece)
                if answer.length:
                    raise http.client.IncompleteRead(b"", answer.length)
            os.replace(partial, file)
        finally:
            with contextlib.suppress(FileNotFoundError):
                os.remove(partial)
