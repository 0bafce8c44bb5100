"""Saves ten minutes of the simulated infant at 500 Hz, for chip.py. Usage: record_infant.py SIGNAL.npy"""

import sys

import numpy as np

from cotside_plugins.sources.infant import Infant, InfantParams

np.save(sys.argv[1], Infant(InfantParams(rate_hz=500)).take(600 * 500).values[:, :1])
