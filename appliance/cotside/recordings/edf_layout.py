"""The layout of EDF and BDF headers (Kemp et al. 1992; Kemp and Olivan 2003), and what the box adds to it.

The additions are words in free-text fields, so other programs read the files as plain BDF+:

- the recording field names `cotside-1` as the equipment, where 1 is the format version. Then come `first=` (the index
  within the run of the first sample), `pad=` (rows at the end that only fill the last record) and `simulated`;
- each transducer field holds `role=`, `limit=` and `rate=`, the last as a header cannot state every rate exactly;
- signals whose transducer field is `flags` hold three bits a sample for each of eight channels, the first lowest.
"""

from cotside.api import CLIPPED, LEAD_OFF, LOST

FORMAT_VERSION = 1
EQUIPMENT = "cotside-"

BDF_MAGIC = b"\xffBIOSEMI"
EDF_MAGIC = b"0       "
BLOCK_BYTES = 256
"""The header has one such block, and one more for each signal."""

FILE_FIELDS = {
    "magic": 8,
    "patient": 80,
    "recording": 80,
    "date": 8,
    "time": 8,
    "header size": 8,
    "variant": 44,
    "record count": 8,
    "record duration": 8,
    "signal count": 4,
}
SIGNAL_FIELDS = {
    "label": 16,
    "transducer": 80,
    "unit": 8,
    "physical minimum": 8,
    "physical maximum": 8,
    "digital minimum": 8,
    "digital maximum": 8,
    "prefiltering": 80,
    "samples per record": 8,
    "reserved": 32,
}
MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")

FLAGS_TRANSDUCER = "flags"
STORED_FLAGS = LOST | LEAD_OFF | CLIPPED
FLAG_BITS = 3
CHANNELS_PER_FLAG_SIGNAL = 8
