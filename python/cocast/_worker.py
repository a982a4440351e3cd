"""The worker process of a Python scheme. plugin/wire.h defines its messages."""
from __future__ import annotations

import dataclasses
import faulthandler
import inspect
import json
import linecache
import os
import signal
import socket
import struct
import sys
import traceback
import types
from collections.abc import Callable
from importlib.util import decode_source
from typing import Any

import numpy as np

from cocast.scheme import Heard, NetworkSettings, Option, Round, Scheme, Slot, Unsupported

VERSION, SOCKET_FD, CODE_FD = 1, 3, 4
DESCRIBE, PLAN, TRANSMIT, DECIDE, INFORMATION, LOCATE = 0, 1, 2, 3, 4, 16
DONE, FAILED, REFUSED = range(3)
METHODS = {PLAN: "plan", TRANSMIT: "transmit", DECIDE: "decide", INFORMATION: "mutual_information"}
HEAD = RESULT = struct.Struct("=II")
ROUND, HEARD = struct.Struct("=QIIIIIIfI"), struct.Struct("=IIIHH")
NODE_TABLE = 33
MODULE = "cocast_plugin"


class Interrupted(BaseException):
    """cocast has waited long enough, and asks where the scheme is."""


class Mistake(Exception):
    """A fault in what the file defines, or in what a method returned."""


def plain(value: object) -> object:
    """For JSON: NumPy's numbers and arrays, sets and ranges."""
    if isinstance(value, (np.generic, np.ndarray)):
        return value.tolist()
    if isinstance(value, (set, frozenset, range)):
        return sorted(value)
    return repr(value)


def to_json(document: object) -> bytes:
    try:
        return json.dumps(document, default=plain, allow_nan=False).encode()
    except ValueError:
        raise Mistake("gave a number that is NaN or infinite") from None


def options_of(scheme: type[Scheme]) -> dict[str, Option[Any]]:
    members = {key: value for base in reversed(scheme.__mro__) for key, value in vars(base).items()}
    return {key: value for key, value in members.items() if isinstance(value, Option)}


def describe_option(key: str, option: Option[Any]) -> dict[str, object]:
    row: dict[str, object] = {"key": key, "help": option.help}
    if hasattr(Scheme, key) or key in Scheme.__annotations__:
        raise Mistake(f"an option cannot be called {key}, which is a member of cocast.Scheme")
    if isinstance(option.default, str):
        if option.default not in option.choices:
            raise Mistake(f"the default of the option {key} is not among its choices")
        return row | {"type": "choice", "choices": option.choices,
                      "default": option.choices.index(option.default)}
    if isinstance(option.default, bool):
        return row | {"type": "flag", "default": int(option.default)}
    return row | {"type": "integer" if isinstance(option.default, int) else "number",
                  "default": option.default, "min": option.min, "max": option.max}


def span(count: Any) -> Any:
    return count if isinstance(count, (tuple, list)) and len(count) == 2 else (count, count)


def read_round(body: bytearray, packet_symbols: int) -> tuple[Round, int, int]:
    """The round, the slot to send in, and the set of sources to decide or forward."""
    number, node, slot, _, count, packet_bytes, wanted, gain, _ = ROUND.unpack_from(body)
    packet = np.frombuffer(body, np.uint8, packet_symbols, ROUND.size) if packet_bytes else None
    at = ROUND.size + packet_bytes
    heard = {}
    for _ in range(count):
        index, symbols, senders, pilots, missed = HEARD.unpack_from(body, at)
        words = struct.unpack_from(f"={senders}I{senders}f", body, at + HEARD.size)
        at += HEARD.size + 8 * senders
        rows: Any = np.ndarray((1 + pilots * senders, symbols), np.complex64, body, at)
        at += rows.nbytes
        heard[index] = Heard(bool(missed), rows[0], rows[1:], words[:senders], words[senders:])
    return Round(number, node, packet, heard, gain), slot, wanted


def as_row(value: object, kinds: str, what: str) -> np.ndarray[Any, Any]:
    try:
        array = np.asarray(value)
    except ValueError:
        array = np.asarray(None)
    if array.dtype.kind not in kinds:
        raise Mistake(f"returned {getattr(value, 'dtype', type(value).__name__)}, not {what}")
    if array.ndim != 1:
        raise Mistake(f"returned the shape {array.shape}, not one row of {what}")
    return array


class Worker:
    def __init__(self, path: str) -> None:
        self.path, self.file = path, os.path.basename(path)
        self.kind: type[Scheme]
        self.scheme: Scheme

    def load(self) -> type[Scheme]:
        """From the bytes that cocast hashed: the file may have changed since."""
        source = os.pread(CODE_FD, os.fstat(CODE_FD).st_size, 0)
        code = compile(source, self.path, "exec", dont_inherit=True)
        lines = decode_source(source).splitlines(keepends=True)
        linecache.cache[self.path] = (len(source), None, lines, self.path)
        module = sys.modules[MODULE] = types.ModuleType(MODULE)
        module.__file__ = self.path
        exec(code, vars(module))
        found = {each for each in vars(module).values() if isinstance(each, type)
                 and issubclass(each, Scheme) and each.__module__ == MODULE}
        last = [each for each in found if not found.intersection(each.__subclasses__())]
        if len(last) != 1:
            raise Mistake(f"it must define one subclass of cocast.Scheme, and has {len(last)}")
        for method in ("plan", "transmit", "decide"):
            if getattr(last[0], method) is getattr(Scheme, method):
                raise Mistake(f"{last[0].__name__} has no method {method}")
        return last[0]

    def describe(self, _: bytearray) -> bytes:
        kind = self.kind = self.load()
        name = getattr(kind, "name", kind.__name__.lower())
        sources, relays = span(kind.source_count), span(kind.relay_count)
        return to_json({
            "wire": VERSION, "name": name, "title": getattr(kind, "title", None),
            "summary": " ".join(inspect.cleandoc(kind.__doc__ or "").split("\n\n")[0].split()),
            "min_sources": sources[0], "max_sources": sources[1],
            "min_relays": relays[0], "max_relays": relays[1],
            "modulations": kind.modulations, "power_split": kind.default_power_split,
            "needs_report": kind.needs_report, "relays_decide": kind.relays_decide,
            "timeout_s": kind.timeout_s,
            "has_information": kind.mutual_information is not Scheme.mutual_information,
            "options": [describe_option(*each) for each in options_of(kind).items()]})

    def plan(self, body: bytearray) -> bytes:
        given = json.loads(body)
        values = given.pop("options")
        given["points"] = np.array(given["points"], np.float32).view(np.complex64)
        given["points"].flags.writeable = False
        given["sources"], given["relays"] = tuple(given["sources"]), tuple(given["relays"])
        scheme = self.scheme = self.kind()
        scheme.network = NetworkSettings(**given)
        for (key, option), value in zip(options_of(self.kind).items(), values):
            is_choice = isinstance(option.default, str)
            setattr(scheme, key,
                    option.choices[int(value)] if is_choice else type(option.default)(value))
        slots = scheme.plan()
        if not isinstance(slots, (list, tuple)) or not all(isinstance(s, Slot) for s in slots):
            raise Mistake("must return a list of cocast.Slot")
        return to_json({"slots": [dataclasses.asdict(slot) for slot in slots],
                        "diversity": scheme.diversity})

    def transmit(self, body: bytearray) -> bytes:
        round, slot, forwarded = read_round(body, self.scheme.network.packet_symbols)
        sent = self.scheme.transmit(round, slot)
        if sent is None:
            return RESULT.pack(0, 0)
        symbols, side = sent if isinstance(sent, tuple) and len(sent) == 2 else (sent, 0)
        if not isinstance(side, (int, np.integer, np.bool_)) or not 0 <= side < 2**32:
            raise Mistake(f"returned the side word {side!r}, not a whole number from 0")
        row = as_row(symbols, "iufc", "symbols")
        if not row.size:
            raise Mistake("returned no symbols; None stands for silence")
        if round.forwarded is not None:
            forwarded = sum(1 << source - 1 for source in self.scheme.network.sources
                            if source in round.forwarded)
        return RESULT.pack(int(side), forwarded) + row.astype(np.complex64, copy=False).tobytes()

    def decide(self, body: bytearray) -> bytes:
        network = self.scheme.network
        round, _, wanted = read_round(body, network.packet_symbols)
        packets = self.scheme.decide(round)
        if not isinstance(packets, (list, tuple, np.ndarray)) or \
                len(packets) != len(network.sources):
            raise Mistake(f"must return a list with a packet for each of the "
                          f"{len(network.sources)} sources")
        decided, rows = 0, b""
        for source, packet in zip(network.sources, packets):
            if packet is None or not wanted >> source - 1 & 1:
                continue
            row = as_row(packet, "biu", "integer labels")
            if len(row) != network.packet_symbols:
                raise Mistake(f"returned {len(row)} labels for source {source}, and a packet has "
                              f"{network.packet_symbols}")
            if (row >> network.bits_per_symbol).any():
                raise Mistake(f"returned a label that is not from 0 to {len(network.points) - 1}")
            decided |= 1 << source - 1
            rows += row.astype(np.uint8).tobytes()
        return RESULT.pack(decided, 0) + rows

    def information(self, body: bytearray) -> bytes:
        h: Any = np.ndarray((NODE_TABLE, NODE_TABLE), np.complex64, body, 8)
        bits = self.scheme.mutual_information(h, struct.unpack_from("=d", body)[0])
        return as_row(bits, "iuf", "numbers").astype(np.float64).tobytes()

    def answer(self, kind: int, body: bytearray) -> bytes:
        handlers: list[Callable[[bytearray], bytes]] = [
            self.describe, self.plan, self.transmit, self.decide, self.information]
        return handlers[kind](body)

    def locate(self, kind: int, body: bytearray) -> str:
        """Where the method returns. It depends on its arguments alone, so it can be run again."""
        place = self.file

        def watch(frame: types.FrameType, event: str, _: object) -> None:
            nonlocal place
            if event == "return" and frame.f_code.co_filename == self.path:
                place = f"{self.file}:{frame.f_lineno}"

        if kind in METHODS:
            sys.setprofile(watch)
            try:
                self.answer(kind, body)
            except (Exception, Interrupted):
                pass
            finally:
                sys.setprofile(None)
        return place

    def explain(self, error: BaseException) -> str:
        """The user's innermost line first. The whole traceback goes to standard error."""
        frames = traceback.extract_tb(error.__traceback__)
        own = [frame for frame in frames if frame.filename == self.path]
        if isinstance(error, Interrupted):
            return f"{self.file}:{own[-1].lineno}" if own else self.file
        if isinstance(error, SyntaxError) and error.filename == self.path:
            return f"{self.file}:{error.lineno}: {type(error).__name__}: {error.msg}"
        cause = f"{type(error).__name__}: {error}".removesuffix(": ")
        if not own:
            return f"{self.file}: {cause}"
        shown = traceback.format_list(frames[frames.index(own[0]):])
        print("Traceback (most recent call last):\n", *shown, cause, sep="", file=sys.stderr)
        callers = "".join(f", called from line {frame.lineno} in {frame.name}"
                          for frame in reversed(own[-4:-1]))
        return (f"{self.file}:{own[-1].lineno}: {cause[:160]}; at `{(own[-1].line or '')[:80]}` in "
                f"{own[-1].name}{callers}")

    def reply(self, kind: int, body: bytearray) -> tuple[int, bytes]:
        try:
            if kind & LOCATE:
                return DONE, self.locate(kind - LOCATE, body).encode(errors="replace")
            return DONE, self.answer(kind, body)
        except Mistake as mistake:
            text = f"{self.locate(kind, body)}: {METHODS.get(kind, '')} {mistake}"
            text = text.replace(":  ", ": ", 1)
        except BaseException as error:
            if kind == PLAN and isinstance(error, Unsupported):
                return REFUSED, str(error).encode(errors="replace")
            text = self.explain(error)
        return FAILED, text.encode(errors="replace")


def interrupt(*_: object) -> None:
    raise Interrupted


def serve(path: str) -> None:
    faulthandler.enable()
    signal.signal(signal.SIGUSR1, interrupt)
    worker, channel = Worker(path), socket.socket(fileno=SOCKET_FD)
    channel.set_inheritable(False)
    requests = channel.makefile("rb")
    try:
        while len(head := requests.read(HEAD.size)) == HEAD.size:
            kind, size = HEAD.unpack(head)
            outcome, reply = worker.reply(kind, bytearray(requests.read(size)))
            channel.sendall(HEAD.pack(outcome, len(reply)) + reply)
    except (ConnectionError, Interrupted):
        pass
