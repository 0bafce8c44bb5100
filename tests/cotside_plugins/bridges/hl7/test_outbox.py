import contextlib
import sqlite3

import pytest
from hypothesis import given
from hypothesis import strategies as st

from cotside.api import CotsideError
from cotside_plugins.bridges.hl7 import store
from cotside_plugins.bridges.hl7.messages import Hl7Message
from cotside_plugins.bridges.hl7.outbox import Outbox
from cotside_plugins.bridges.hl7.store import Store


def add(outbox, *changes):
    for change in changes:
        name, phase = change.split()
        outbox.add(("cot", name), phase, Hl7Message(change, change))


def drain(outbox, now_s, reject=()):
    accepted = []
    while entry := outbox.next_new() or outbox.next_retry(now_s):
        if any(word in entry.message.id for word in reject):
            outbox.rejected(entry, now_s)
        else:
            outbox.accepted(entry, now_s)
            accepted.append(entry.message.id)
    return accepted


@pytest.mark.parametrize("one_more", [[], ["c start"]])
def test_a_receiver_that_rejects_everything_for_an_hour_costs_neither_a_change_nor_the_order(one_more):
    outbox, changes = Outbox([], 100, 30), ["a start", "b start", "a update", "b end", "a end"]
    for now_s, change in enumerate(changes):
        add(outbox, change)
        assert drain(outbox, now_s * 900, reject=[""]) == []
    add(outbox, *one_more)
    assert drain(outbox, 3600 if one_more else 3601) == changes + one_more


def test_a_rejected_restatement_does_not_hold_up_a_change():
    outbox = Outbox([], 100, 30)
    add(outbox, "a continue")
    assert drain(outbox, 0, ["continue"]) == []
    add(outbox, "a end")
    assert (drain(outbox, 1, ["continue"]), outbox.abandoned) == (["a end"], [])


def test_a_change_that_is_always_rejected_holds_up_only_its_own_alarm_and_only_for_a_while():
    outbox = Outbox([], 100, 30)
    add(outbox, "a start", "a update", "a end", "b start", "b update")
    assert drain(outbox, 0, ["update"]) == ["a start", "b start"]
    add(outbox, "c start")
    assert drain(outbox, 29, ["update"]) == ["c start"]
    assert drain(outbox, 30, ["update"]) == ["a end"]
    assert [entry.message.id for entry in outbox.abandoned] == ["a update"]
    assert drain(outbox, 9999) == ["b update"]


@given(st.lists(st.tuples(st.sampled_from("abc"), st.integers(0, 30)), max_size=60), st.booleans())
def test_a_full_outbox_drops_history_but_no_present_state_and_no_half_episode(episodes, new_names):
    outbox, added = Outbox([], 20, 30), 3
    for number, (name, updates) in enumerate(episodes):
        name += str(number) * new_names
        add(outbox, f"{name} start", *[f"{name} update"] * updates, f"{name} end")
        added += updates + 2
        assert len(outbox) == len(outbox.unsaved) <= 20
    add(outbox, "a start", "b start", "b update")
    sent = drain(outbox, 0)
    assert len(sent) + len(outbox.abandoned) == added
    assert sent[-3:] == ["a start", "b start", "b update"]
    for name in {change.split()[0] for change in sent}:
        edges = [change.split()[1] for change in sent if change in (f"{name} start", f"{name} end")]
        assert edges == ["start", "end"] * (len(edges) // 2) + ["start"] * (name in "ab")


def waiting(folder):
    with contextlib.closing(Store(folder)) as opened:
        return [entry.message.id for entry in opened.load()[1]]


def test_what_a_full_disk_refused_is_written_once_there_is_room(tmp_path, caplog):
    outbox = Outbox([], 1000, 30)
    with contextlib.closing(Store(tmp_path)) as opened:
        opened._database.execute("PRAGMA max_page_count = 1")
        add(outbox, *[f"{'x' * 500}{number} start" for number in range(50)])
        assert not opened.save({}, outbox)
        outbox.accepted(outbox.next_new(), 0)
        opened._database.execute("PRAGMA max_page_count = 100000")
        assert opened.save({}, outbox)
    assert "disk is full" in caplog.text
    assert waiting(tmp_path) == drain(outbox, 0)


def test_undelivered_changes_are_kept_in_two_files_at_most(tmp_path, monkeypatch):
    monkeypatch.setattr(store, "UNDELIVERED_BYTES", 20)
    outbox = Outbox([], 100, 30)
    add(outbox, *[f"{number} start" for number in range(10)])
    with contextlib.closing(Store(tmp_path)) as opened:
        for entry in outbox.unsaved.values():
            opened.keep_undelivered([entry])
    kept = [path.read_text() for path in sorted(tmp_path.glob("undelivered*"))]
    assert kept == ["9 start\n", "6 start\n7 start\n8 start\n"]


def test_a_damaged_state_is_kept_aside_and_one_in_use_or_newer_is_refused(tmp_path):
    (tmp_path / store.DATABASE).write_text("not a database" * 100)
    with contextlib.closing(Store(tmp_path)), pytest.raises(CotsideError, match="Another bridge is using"):
        Store(tmp_path)
    assert [path.read_text()[:14] for path in tmp_path.glob("*.damaged-*")] == ["not a database"]
    with contextlib.closing(sqlite3.connect(tmp_path / store.DATABASE)) as database:
        database.execute("PRAGMA user_version = 2")
    with pytest.raises(CotsideError, match="newer cotside"):
        Store(tmp_path)
