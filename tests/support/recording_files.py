"""Writes recordings as other programs do, from the formats' own descriptions and with none of the product's code."""

import struct

import h5py
import numpy as np

from cotside.api import LOST


def noise(*shape, seed=0):
    """Something of an EMG's size in µV, in eighths, which every format holds exactly."""
    return np.round(np.random.default_rng(seed).normal(0, 20, shape) * 8) / 8


def lost_rows(recording):
    return np.flatnonzero(recording.read().flags[:, 0] & LOST).tolist()


def edf(path, signals, *, onsets=None, start="14.03.2612.00.00", **header):
    """One-second records. A signal is a dict with `label`, `values`, `rate` and perhaps `unit`, `low` and `high`."""
    bits = 24 if path.suffix == ".bdf" else 16
    top = 2 ** (bits - 1) - 1
    records = len(signals[0]["values"]) // signals[0]["rate"]
    fields, bodies = [], []
    for signal in signals:
        low, high, edge = (signal["low"], signal["high"], top) if "low" in signal else (-4095, 4095, 4095 * 8)
        digital = np.round((np.asarray(signal["values"]) - low) / ((high - low) or 1) * 2 * edge - edge)
        packed = digital.astype("<i4").view(np.uint8).reshape(-1, 4)[:, : bits // 8]
        bodies.append(packed.reshape(records, -1))
        fields.append([signal["label"], "", signal.get("unit", "uV"), low, high, -edge, edge, "", signal["rate"], ""])
    if onsets is not None:
        notes = b"".join(f"+{onset}\x14\x14\0".encode().ljust(30, b"\0") for onset in onsets)
        bodies.append(np.frombuffer(notes, np.uint8).reshape(records, -1))
        fields.append([f"{path.suffix[1:].upper()} Annotations", "", "", -1, 1, -top, top, "", 240 // bits, ""])

    def field(value, width):
        return (value if isinstance(value, bytes) else str(value).encode()).ljust(width)

    head = [
        (b"\xffBIOSEMI" if bits == 24 else "0", 8),
        ("X X X X", 80),
        ("", 80),
        (start, 16),
        (header.get("header_bytes", 256 * (len(fields) + 1)), 8),
        (header.get("variant", "" if onsets is None else "EDF+D"), 44),
        (header.get("records", records), 8),
        (1, 8),
        (len(fields), 4),
    ]
    widths = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)
    head += [(row[i], width) for i, width in enumerate(widths) for row in fields]
    path.write_bytes(b"".join(field(*pair) for pair in head) + np.hstack(bodies).tobytes())
    return path


def emg_edf(path, values, rate=1000, **options):
    return edf(path, [{"label": "EMGdi", "values": values, "rate": rate}], **options)


def poly5(path, values, labels, rate=1000, *, samples=None, blocks=None, block_rows=300):
    rows, channels = values.shape
    blocks = blocks or -(-rows // block_rows)
    data = struct.pack(
        "<31sH81phhBHi4x7HiHHH64x",
        *(b"POLY SAMPLE FILEversion 2.03\r\n\x1a", 203, b"test", rate, rate, 0, 2 * channels, samples or rows),
        *(2026, 3, 14, 6, 12, 0, 0, blocks, block_rows, block_rows * channels * 4, 0),
    )
    for label in labels:
        data += b"".join(struct.pack("<41p4x11p80x", f"({half}) {label}".encode(), b"\xb5V") for half in ("Lo", "Hi"))
    for start in range(0, rows, block_rows):
        data += bytes(86) + values[start : start + block_rows].astype("<f4").tobytes()
    path.write_bytes(data)
    return path


def save_hdf5(path, variables):
    """As MATLAB 7.3 does: transposed, with text as 16-bit codes, after a block of its own."""
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            if np.asarray(value).dtype.kind == "U":
                rows = [text.ljust(8) for text in np.atleast_1d(value)]
                file[name] = np.array([[*map(ord, row)] for row in rows], np.uint16).T
                file[name].attrs["MATLAB_class"] = np.bytes_("char")
            else:
                file[name] = np.atleast_2d(value).T
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


def acq(path, channels, markers):
    """AcqKnowledge 3.7.3 at 1 kHz. A channel is a label, a unit, a divider of the rate, and counts of an eighth."""

    def header(size, *fields):
        block = bytearray(size)
        for at, layout, value in fields:
            struct.pack_into(f"<{layout}", block, at, value)
        return bytes(block)

    data = header(1944, (2, "i", 39), (6, "i", 1944), (10, "h", len(channels)), (16, "d", 1.0))
    for label, unit, divider, counts in channels:
        names = (6, "40s", label.encode()), (68, "20s", unit.encode())
        data += header(252, (0, "i", 252), *names, (88, "i", len(counts)), (92, "d", 0.125), (250, "h", divider))
    data += struct.pack("<hh", 4, 0) + struct.pack("<hh", 2, 2) * len(channels)
    ticks = np.concatenate([np.arange(len(counts)) * divider for *_, divider, counts in channels])
    data += np.concatenate([counts for *_, counts in channels]).astype("<i2")[ticks.argsort(kind="stable")].tobytes()
    notes = b"".join(struct.pack("<i6xh", at, len(text)) + text.encode() + b"\0" for at, text in markers.items())
    path.write_bytes(data + struct.pack("<ii", len(notes), len(markers)) + notes + b"\x44\x33\x22\x11" + bytes(200))
    return path


def smr(path, blocks, keys):
    """Spike2 version 6 in ticks of 1 ms. `blocks` are counts of 1/8 µV by their first tick, `keys` letters by tick."""
    waves = [(at, at + len(counts) - 1, len(counts), counts.astype("<i2").tobytes()) for at, counts in blocks.items()]
    marks = b"".join(struct.pack("<i4B", at, ord(key), 0, 0, 0) for at, key in keys.items())
    channels = {(b"EMG", 1): waves, (b"Keyboard", 5): [(min(keys), max(keys), len(keys), marks)]}
    head = struct.pack("<h10s8xhh6xh12xd", 6, b"(C) CED 87", 1000, 1, len(channels), 1e-6).ljust(512, b"\0")
    body, first = b"", 1024
    for (title, kind), parts in channels.items():
        fields = first + len(body), len(parts), 1, title, kind, 6553.6 / 8, 0, b"uV"
        head += struct.pack("<6xi4xh86xi2x10p4xBxff6p2x", *fields)
        for start, end, count, data in parts:
            body += struct.pack("<4i2h", -1, first + len(body) + 20 + len(data), start, end, 1, count) + data
    path.write_bytes(head.ljust(first, b"\0") + body)
    return path


def table(header, *columns, delimiter=","):
    return "".join(
        f"{line}\n" for line in [*header, *(delimiter.join(map(str, row)) for row in zip(*columns, strict=True))]
    )


def labchart_block(values, *, day=46000.5, range_="10.000 mV", first_s=0.0, comments=None):
    header = [
        "Interval=\t0.001 s",
        *([f"ExcelDateTime=\t{day!r}\t12/09/25 12:00:00"] if day else []),
        "TimeFormat=\tStartOfBlock",
        "ChannelTitle=\tEMG\tPressure",
        f"Range=\t{range_}\t10.000 V",
        "UnitName=\t*\tcmH2O",
    ]
    pressures = [f"5.5\t#* {comments[i]} " if i in (comments or {}) else "5.5" for i in range(len(values))]
    return table(header, [f"{first_s + i / 1000:g}" for i in range(len(values))], values, pressures, delimiter="\t")


def biopac(values, *, timed=True, counted=True):
    header = [
        "night.acq",
        "0.5 msec/sample",
        "2 channels",
        "EMG100C",
        "mV",
        "Flow",
        "L/min",
        "min\t" * timed + "CH1\tCH2\t",
    ]
    header += ["\t" * timed + f"{len(values)}\t{len(values)}\t"] * counted
    times = [[f"{i / 120_000:.4f}" for i in range(len(values))]] * timed
    return table(header, *times, values, [1.5] * len(values), [""] * len(values), delimiter="\t")


def openbci(values, kept=None, *, true_hz=250.0):
    """`kept` are the samples whose packets arrived."""
    kept = np.arange(len(values)) if kept is None else np.asarray(kept)
    header = [
        "%OpenBCI Raw EXG Data",
        "%Number of channels = 2",
        "%Sample Rate = 250 Hz",
        "Sample Index, EXG Channel 0, EXG Channel 1, Not Used, Timestamp, Timestamp (Formatted)",
    ]
    stamps = 1_773_489_600_000 + (kept // 5 * 5 / true_hz * 1000).astype(int)
    zeros = [0] * len(kept)
    return table(header, kept % 256, values[kept], zeros, zeros, stamps, ["12:00:00.000"] * len(kept), delimiter=", ")
