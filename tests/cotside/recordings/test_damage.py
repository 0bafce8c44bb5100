"""However a file is damaged, reading it gives sound samples or a clear error, and ends."""

import os

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cotside.api import Channel, CotsideError, Samples, Stream
from cotside.recordings import BdfWriter, describe, open_channel, open_recording
from tests.support.recording_files import biopac, emg_edf, labchart_block, noise, openbci, poly5, table

EXAMPLES = int(os.environ.get("COTSIDE_DAMAGE_EXAMPLES", "60"))
VALUES = noise(600)
FEW = VALUES[:40]


def own_bdf(path):
    with BdfWriter(path, Stream(300.0, (Channel("EMG"),)), first=300) as writer:
        writer.annotate(1, "mark")
        writer.write(Samples.of(VALUES[:500]))


MAKERS = {
    "a.edf": lambda path: emg_edf(path, VALUES, 300, onsets=[0, 3]),
    "a.bdf": own_bdf,
    "a.poly5": lambda path: poly5(path, VALUES[:200].reshape(-1, 2), ["EMG", "ECG"], block_rows=30),
    "a.npy": lambda path: np.save(path, VALUES[:100]),
    "a.npz": lambda path: np.savez(path, emg_uV=VALUES[:70], t=np.arange(70) / 1000, labels=["EMG"]),
    "a.csv": lambda path: path.write_text(table(["Cot 2", "time (s),EMG (uV)"], np.arange(40) / 1000, FEW)),
    "clock.csv": lambda path: path.write_text(
        table(["when;EMG (uV)"], [f"2026-03-14 12:00:00,{i:03}" for i in range(40)], FEW, delimiter=";")
    ),
    "labchart.txt": lambda path: path.write_text(labchart_block(FEW[:15], comments={3: "x"}) * 2),
    "biopac.txt": lambda path: path.write_text(biopac(FEW)),
    "openbci.txt": lambda path: path.write_text(openbci(FEW[:20])),
}
WORDS = [b"0", b"-1", b"99999999", b"1e308", b"-1e308", b"1e-320", b"nan", b"inf", b" " * 8, b"\0" * 4, b"\xff" * 4]
WORDS += [b"\xff\xff\xff\x7f", b"\n", b"\n\n", b"\r", b'"', b",", b";", b"\t", b"#", b"=", b":", b"\xb2", b"\xff\xfe"]
EDITS = st.lists(
    st.tuples(
        st.sampled_from(["overwrite", "overwrite", "insert", "delete", "cut", "repeat"]),
        st.integers(0, 300) | st.integers(0, 1100) | st.integers(0, 10_000),
        st.sampled_from(WORDS) | st.binary(min_size=1, max_size=8),
    ),
    min_size=1,
    max_size=4,
)


def damage(data, edits):
    for kind, place, word in edits:
        at = place % (len(data) + 1)
        head, tail = data[:at], data[at:]
        data = {
            "overwrite": head + word + tail[len(word) :],
            "insert": head + word + tail,
            "delete": head + tail[len(word) :],
            "cut": head,
            "repeat": head + data,
        }[kind]
    return data


def assert_sound(recording):
    for start in (0, recording.samples // 2, max(0, recording.samples - 500)):
        samples = recording.read(start, start + 500)
        assert samples.values.shape == samples.flags.shape
        assert samples.values.shape == (min(500, recording.samples - start), len(recording.stream.channels))
        assert np.isfinite(samples.values).all()
    assert all(np.isfinite(note.t) for note in recording.annotations)


@pytest.mark.parametrize("name", MAKERS)
def test_gives_data_or_a_clear_error(tmp_path, name):
    MAKERS[name](path := tmp_path / name)
    whole = path.read_bytes()
    label = describe(path).signals[0].label
    assert_sound(open_channel(path, label, rate_hz=1000))

    @settings(max_examples=EXAMPLES)
    @given(EDITS)
    def check(edits):
        path.write_bytes(damage(whole, edits))
        for options in ({}, {"emg": label, "rate_hz": 1000, "unit": "V"}):
            try:
                assert_sound(open_recording(path, **options))
            except CotsideError as error:
                assert name in str(error)  # noqa: PT017

    check()
