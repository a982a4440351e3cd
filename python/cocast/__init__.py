"""Cooperative relaying for software-defined radios.

`sweep` simulates, `Lab` runs daemons on the emulator, `Network` drives any network, and `Scheme` is
the base of your own. pandas and Matplotlib are imported only when a table or a plot needs them.
"""
from cocast.errors import Error, ResultWarning
from cocast.lab import Lab
from cocast.network import Network
from cocast.plots import plot, plot_cdf
from cocast.scheme import (Heard, Labels, NetworkSettings, Option, Reals, Round, Scheme, Slot,
                           Symbols, Unsupported)
from cocast.simulation import sweep
from cocast.tables import read_csv

__all__ = ["Error", "Heard", "Lab", "Labels", "Network", "NetworkSettings", "Option", "Reals",
           "ResultWarning", "Round", "Scheme", "Slot", "Symbols", "Unsupported", "plot", "plot_cdf",
           "read_csv", "sweep"]
