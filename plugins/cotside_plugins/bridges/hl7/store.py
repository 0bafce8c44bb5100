"""The bridge's state on disk. The cots' records and the outbox change in one transaction, so they always agree."""

import contextlib
import fcntl
import logging
import os
import secrets
import sqlite3
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Final

from pydantic import TypeAdapter, ValidationError

from cotside.api import CotsideError
from cotside_plugins.bridges.hl7.cot import Record
from cotside_plugins.bridges.hl7.messages import Hl7Message
from cotside_plugins.bridges.hl7.outbox import Entry, Outbox

log = logging.getLogger(__name__)

DATABASE: Final = "bridge.sqlite"
UNDELIVERED: Final = "undelivered.hl7"
UNDELIVERED_BYTES: Final = 10_000_000
FORMAT: Final = 1

_RECORD: Final = TypeAdapter(Record)
_TABLES: Final = f"""
    PRAGMA journal_mode = WAL;
    PRAGMA synchronous = FULL;
    CREATE TABLE IF NOT EXISTS session (client_id TEXT);
    CREATE TABLE IF NOT EXISTS cots (device TEXT PRIMARY KEY, record BLOB);
    CREATE TABLE IF NOT EXISTS outbox (number INTEGER PRIMARY KEY, device, topic, phase, id, text);
    PRAGMA user_version = {FORMAT};
"""


class Store:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._failing = False
        with contextlib.ExitStack() as cleanup:
            self._cleanup = cleanup
            try:
                folder.mkdir(mode=0o700, parents=True, exist_ok=True)
                lock = self._cleanup.enter_context((folder / "lock").open("w"))
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                self._open_or_replace()
            except BlockingIOError:
                raise CotsideError(f"Another bridge is using {folder}. Give each its own --state-dir.") from None
            except (OSError, sqlite3.OperationalError) as error:
                reason = getattr(error, "strerror", None) or error
                raise CotsideError(f"Cannot keep state in {folder}: {reason}. Choose another --state-dir.") from None
            self._cleanup = cleanup.pop_all()

    def load(self) -> tuple[dict[str, Record], list[Entry]]:
        cots = self._database.execute("SELECT device, record FROM cots")
        records = {device: _RECORD.validate_json(record) for device, record in cots}
        rows = self._database.execute("SELECT number, device, topic, phase, id, text FROM outbox ORDER BY number")
        return records, [Entry(n, (device, topic), phase, Hl7Message(*rest)) for n, device, topic, phase, *rest in rows]

    def save(self, records: Mapping[str, Record | None], outbox: Outbox) -> bool:
        """A record of None is deleted. False if the disk refused, which must not stop the alarms."""
        kept = [(device, _RECORD.dump_json(record)) for device, record in records.items() if record]
        retired = [(device,) for device, record in records.items() if not record]
        added = [(entry.number, *entry.alarm, entry.phase, *entry.message) for entry in outbox.unsaved.values()]
        try:
            with self._database as database:
                database.executemany("INSERT OR REPLACE INTO cots VALUES (?, ?)", kept)
                database.executemany("DELETE FROM cots WHERE device = ?", retired)
                database.executemany("INSERT OR REPLACE INTO outbox VALUES (?, ?, ?, ?, ?, ?)", added)
                database.executemany("DELETE FROM outbox WHERE number = ?", [(number,) for number in outbox.finished])
        except sqlite3.Error as error:
            if not self._failing:
                log.error("Cannot write to %s: %s. Alarms go on, but a restart would lose some", self._folder, error)
            self._failing = True
            return False
        if self._failing:
            log.info("Writing to %s again", self._folder)
        self._failing = False
        outbox.unsaved.clear()
        outbox.finished.clear()
        return True

    def keep_undelivered(self, entries: Sequence[Entry]) -> None:
        """One message a line. The file before the present one is kept too."""
        path = self._folder / UNDELIVERED
        try:
            if path.exists() and path.stat().st_size > UNDELIVERED_BYTES:
                path.replace(path.with_name(f"{UNDELIVERED}.1"))
            with path.open("ab") as file:
                file.writelines(f"{entry.message.text}\n".encode() for entry in entries)
        except OSError as error:
            log.error("%d alarm changes will not be sent, and %s: %s", len(entries), path, error.strerror)
        else:
            log.error("%d alarm changes will not be sent. They are kept in %s", len(entries), path)

    def close(self) -> None:
        self._cleanup.close()

    def _open_or_replace(self) -> None:
        path = self._folder / DATABASE
        try:
            self._open(path)
        except sqlite3.OperationalError:
            raise
        except (sqlite3.DatabaseError, ValidationError):
            self._database.close()
            kept = path.with_name(f"{DATABASE}.damaged-{secrets.token_hex(4)}")
            for suffix in ("", "-wal", "-shm"):
                if os.path.lexists(f"{path}{suffix}"):
                    Path(f"{path}{suffix}").replace(f"{kept}{suffix}")
            log.error("%s is damaged, and is kept as %s. Alarms that stand will start again", path, kept.name)
            self._open(path)

    def _open(self, path: Path) -> None:
        self._database = self._cleanup.enter_context(contextlib.closing(sqlite3.connect(path)))
        if self._database.execute("PRAGMA user_version").fetchone()[0] > FORMAT:
            raise CotsideError(f"{path} was written by a newer cotside. Upgrade, or choose another --state-dir.")
        self._database.executescript(_TABLES)
        with self._database as database:
            # MQTT 3.1.1 promises only that 23 letters and digits are accepted.
            new_id = f"cotsidehl7{secrets.token_hex(6)}"
            database.execute("INSERT INTO session SELECT ? WHERE NOT EXISTS (SELECT * FROM session)", [new_id])
        self.client_id: str = database.execute("SELECT client_id FROM session").fetchone()[0]
        self.load()
