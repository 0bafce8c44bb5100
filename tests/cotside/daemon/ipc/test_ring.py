import os

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cotside.api import LOST, Channel, Samples, Stream
from cotside.daemon.ipc.ring import Cursor, Ring
from cotside.daemon.ipc.shared_state import SharedDescriptors

STREAM = Stream(10.0, (Channel("a"), Channel("b")))


def new_ring():
    shared = SharedDescriptors.new()
    ring = Ring(shared.memory_fd, STREAM)
    for fd in shared:
        os.close(fd)
    return ring


def counting(start, count):
    return Samples.of(np.arange(start, start + count)[:, None] * [1.0, -1.0])


@given(st.lists(st.tuples(st.integers(1, 900), st.booleans()), min_size=1, max_size=12), st.sampled_from([0, 2**33]))
def test_a_reader_gets_each_sample_in_its_place_or_a_counted_gap(steps, first):
    ring = new_ring()
    ring.state.head = first
    cursor, pieces = Cursor(ring, first), []
    for count, reads in [*steps, (1, True)]:
        ring.write(counting(ring.state.head, count), 0.0)
        while reads and len(piece := cursor.read()):
            pieces.append(piece)
    values, flags = (np.concatenate([getattr(piece, name) for piece in pieces]) for name in ("values", "flags"))
    kept = flags[:, 0] != LOST
    assert np.array_equal(values[kept], counting(first, ring.state.head - first).values[kept])
    assert cursor.overrun == np.sum(~kept)
    assert kept[-min(ring.capacity, len(kept)) :].all()


@given(st.lists(st.one_of(st.integers(0, 40), st.integers(550, 650)), max_size=40), st.integers(1, 50))
def test_borrowing_gives_what_reading_gives(counts, most):
    ring = new_ring()
    ring.state.head = first = ring.capacity - 25
    reusing, reader = Cursor(ring, first), Cursor(ring, first)
    for count in counts:
        if count:
            ring.write(counting(ring.state.head, count), 0.0)
        reused, read = reusing.read_reusing_buffer(most), reader.read(most)
        assert np.array_equal(reused.values, read.values)
        assert np.array_equal(reused.flags, read.flags)
        assert (reusing.position, reusing.overrun) == (reader.position, reader.overrun)


def test_samples_that_the_writer_has_claimed_are_borrowed_as_a_gap():
    ring = new_ring()
    ring.write(counting(0, 4), 0.0)
    ring.state.reserved = ring.capacity + 3
    cursor = Cursor(ring, 0)
    assert cursor.read_reusing_buffer(10).flags[:, 0].tolist() == [LOST, LOST, LOST, 0]
    assert cursor.overrun == 3


def test_each_sample_has_the_time_at_which_it_arrived():
    ring = new_ring()
    ring.write(counting(0, 5), 100.0)
    ring.write(counting(5, 5), 107.0)
    assert [ring.arrived_s(index) for index in (0, 4, 5, 9, 11)] == pytest.approx([99.6, 100.0, 106.6, 107.0, 107.2])


def test_lost_samples_are_counted_once_for_all_channels():
    ring = new_ring()
    ring.write(Samples.gap(7, 2), 0.0)
    assert ring.state.lost == 7


def test_a_read_only_reader_follows_the_ring_and_can_change_nothing():
    shared, stream = SharedDescriptors.new(), Stream(100.0, (Channel("EMG", "emg"),))
    ring = Ring(shared.memory_fd, stream)
    with shared.read_only() as descriptors:
        onlooker = Ring(descriptors.memory_fd, stream)
        with pytest.raises(OSError, match="Bad file descriptor"):
            os.write(descriptors.memory_fd, b"x")
    cursor = Cursor(onlooker, 0)
    for value in range(5):
        assert not len(cursor.read())
        ring.write(Samples.of(np.full((2000, 1), float(value))), float(value))
        assert cursor.read().values.tolist() == [[value]] * 2000

    before = bytes(ring.state), Cursor(ring, 9000).read().values.tolist()
    onlooker.state.trigger, onlooker.state.trigger_permitted = 9999, True
    onlooker.write(Samples.of(np.full((6000, 1), -1.0)), 5.0)
    assert (bytes(ring.state), Cursor(ring, 9000).read().values.tolist()) == before
    for fd in shared:
        os.close(fd)
