"""A relaying scheme of your own. Subclass `Scheme`, and name the file with `--plugin`.

A round carries one packet from each source. `plan` lists its slots, `transmit` gives one node's
symbols for one slot, and `decide` gives the packets. Each call gets all that its node has heard of
the round, and must depend on nothing else: rounds come in any order, and in several processes.

Send symbols of mean |x|^2 = 1; cocast gives them the slot's energy. A listener gets y = the sum
over the senders of h x, plus noise of variance 1. A label holds one symbol's bits.
"""
from __future__ import annotations

import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, TypeVar, overload

import numpy as np
from numpy.typing import NDArray

Labels = NDArray[np.integer[Any]]
Reals = NDArray[np.floating[Any]]
Symbols = NDArray[np.complexfloating[Any, Any]]

Value = TypeVar("Value", bool, int, float, str)


class Unsupported(Exception):
    """Raise it in `plan` to refuse a network, with a text that says what would work."""


class Option(Generic[Value]):
    """A key of `network.options`, named after the class attribute that holds it.

    It appears in /schemes and in the dashboard. The default's type makes it a flag, an integer, a
    number or, with `choices`, a choice. On an instance the attribute gives its value.
    """

    def __init__(self, default: Value, help: str, *, min: float = -1e9, max: float = 1e9,
                 choices: Sequence[str] = ()) -> None:
        self.default: Value = default
        self.help, self.min, self.max, self.choices = help, min, max, choices

    @overload
    def __get__(self, scheme: None, owner: type) -> Option[Value]: ...

    @overload
    def __get__(self, scheme: Scheme, owner: type) -> Value: ...

    def __get__(self, scheme: Scheme | None, owner: type) -> Option[Value] | Value:
        # A value that is set lies in the instance, and hides this.
        return self if scheme is None else self.default


@dataclass(frozen=True)
class NetworkSettings:
    """What a scheme knows of its network."""

    sources: tuple[int, ...]  #: ids, in order
    relays: tuple[int, ...]
    destination: int
    packet_symbols: int
    crc_symbols: int  #: that `add_crc` appends
    bits_per_symbol: int
    points: Symbols  #: the constellation, by label
    symbol_rate_hz: float
    power_split: float  #: phase 1's share of the energy; 1 if the scheme has no such setting


@dataclass
class Slot:
    """One burst from each sender, at the same time."""

    senders: Sequence[int]
    listeners: Sequence[int]  #: a sender does not listen
    #: Of each sender's symbols. Over a round, the senders may spend 1 for each packet symbol.
    energy: float
    phase: int = 1  #: a sender knows what it heard in earlier phases
    symbols: int | None = None  #: that count towards the energy; by default, a packet's
    extra_symbols: int = 0  #: that do not: a CRC, or reference symbols
    side_bits: int = 0  #: of each sender's side word, up to 16
    pilots: bool = True  #: without them, listeners get no `h`; OFDM has none
    peak: float | None = None  #: the largest |x|; by default, the constellation's
    subcarriers: int | None = None  #: of OFDM symbols, which the slot's symbols fill in order
    prefix_s: float | None = None  #: their cyclic prefix; by default, a quarter of a symbol


@dataclass
class Heard:
    """What a node has of one slot. All but `y` have a row for each sender, in id order."""

    missed: bool  #: all the values are then 0
    y: Symbols
    h: Symbols  #: one value for each symbol; no rows in a slot without pilots
    side: tuple[int, ...]  #: side words, which can be wrong
    mean_gain: tuple[float, ...]  #: |h|^2 over many fades, or 0 if it is not known


@dataclass
class Round:
    """What one node knows of one round."""

    number: int
    node: int
    packet: Labels | None  #: the node's own, if it is a source
    #: By slot: those in which the node listens; in `transmit`, of earlier phases only.
    heard: dict[int, Heard]
    #: With `needs_report`, in `transmit`: the mean |h|^2 to the destination at an energy of 1, or
    #: 0 if it is not known yet.
    reported_gain: float
    #: `transmit` may set it, for the packet log: the sources whose packets are in the symbols. None
    #: stands for all that the node listened to in phase 1.
    forwarded: Sequence[int] | None = None


class Scheme:
    """The docstring's first line is the summary that /schemes shows."""

    name: ClassVar[str]  #: for `network.scheme`; by default, the class's name in lower case
    title: ClassVar[str]
    source_count: ClassVar[int | tuple[int, int]] = 1  #: or the least and the most
    relay_count: ClassVar[int | tuple[int, int]] = 0
    modulations: ClassVar[Sequence[str]] = ("bpsk", "qpsk", "8psk", "16qam")
    default_power_split: ClassVar[float | None] = None  #: None: `power_split` has no effect
    needs_report: ClassVar[bool] = False  #: senders use `Round.reported_gain`
    #: All who hear a source in phase 1 decide too, and count their errors.
    relays_decide: ClassVar[bool] = False
    timeout_s: ClassVar[float] = 5  #: a call that takes longer has hung
    diversity: int = 1  #: the order that you expect; it is only reported, and `plan` may set it

    network: NetworkSettings  #: set before `plan` is called, as are the options

    def plan(self) -> Sequence[Slot]:
        """The round's slots, phase by phase. It is also the place to make tables."""
        raise NotImplementedError

    def transmit(self, round: Round, slot: int) -> Symbols | tuple[Symbols, int] | None:
        """This node's symbols, with its side word if the slot has one. None is silence."""
        raise NotImplementedError

    def decide(self, round: Round) -> Sequence[Labels | None] | Labels:
        """A packet for each of `network.sources`. None counts as lost."""
        raise NotImplementedError

    def mutual_information(self, h: Symbols, needed_bits: float) -> Sequence[float]:
        """Optional, for `cocast sweep --outage`: of each source at the destination, in bits for
        each packet symbol. A slot's SNR is its energy times |h[sender, listener]|^2. A packet needs
        `needed_bits`, at a relay too."""
        raise NotImplementedError

    def modulate(self, labels: Labels) -> Symbols:
        """The constellation's points for these labels."""
        return self.network.points[labels]

    def distances(self, heard: Heard) -> Reals:
        """|y - h s|^2, the negative log likelihood, with a row for each symbol and a column for
        each label. For a slot with one sender and pilots."""
        if len(heard.h) != 1:
            raise ValueError("distances and detect need a slot with one sender and pilots")
        error = heard.y - self.network.points[:, None] * heard.h
        squares: Reals = (error.real**2 + error.imag**2).T
        return squares

    def detect(self, heard: Heard) -> Labels:
        """The likeliest label of each symbol of such a slot."""
        labels: Labels = self.distances(heard).argmin(axis=1)
        return labels

    def add_crc(self, packet: Labels) -> Labels:
        """The packet's labels, and then those of its CRC-32."""
        return np.concatenate((packet, self._crc_labels(packet)))

    def crc_passes(self, labels: Labels) -> bool:
        """Whether these labels begin with a packet and its CRC."""
        end = self.network.packet_symbols
        crc = labels[end:end + self.network.crc_symbols]
        return bool(crc.tolist() == self._crc_labels(labels[:end]).tolist())

    def _crc_labels(self, packet: Labels) -> Labels:
        bits = self.network.bits_per_symbol
        stream = np.unpackbits(packet.astype(np.uint8)[:, None], 1, bits, "little")
        crc = zlib.crc32(np.packbits(stream, bitorder="little").tobytes())
        labels: Labels = crc >> np.arange(0, 32, bits, dtype=np.int64) & (1 << bits) - 1
        return labels
