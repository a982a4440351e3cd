"""Cooperative relaying for software-defined radios."""
from cocast.scheme import (Heard, Labels, NetworkSettings, Option, Reals, Round, Scheme, Slot,
                           Symbols, Unsupported)

__all__ = ["Heard", "Labels", "NetworkSettings", "Option", "Reals", "Round", "Scheme", "Slot",
           "Symbols", "Unsupported"]
