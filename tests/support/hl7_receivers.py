"""An MLLP receiver on loopback, and a reader of what it got. They share no code with the bridge or its library."""

import contextlib
import re
import socket
import socketserver
import subprocess
import sys
import threading
import time
from collections import defaultdict

from hl7apy.consts import VALIDATION_LEVEL
from hl7apy.parser import parse_message

from tests.support.brokers import HOST, free_port

_ESCAPED = {"F": "|", "S": "^", "T": "&", "R": "~", "E": "\\"}


def unescape(text):
    return re.sub(r"\\(\w+)\\", lambda found: _ESCAPED.get(found[1]) or bytes.fromhex(found[1][1:]).decode(), text)


def acknowledgement(message_id, code="CA"):
    return f"\x0bMSH|^~\\&|||||20260101000000||ACK|1|P|2.6\rMSA|{code}|{message_id}\r\x1c\r".encode()


class Received:
    def __init__(self, text):
        self.text = text
        self.arrived = time.time()
        self.accepted = True
        self.segments = [line.split("|") for line in text.removesuffix("\r").split("\r")]
        self.segments[0].insert(1, "|")
        self.id = self.field("MSH", 10)
        self.is_alarm = self.field("MSH", 9).startswith("ORU^R40")
        self.patient = unescape(self.field("PID", 3).split("^")[0])
        self.bed = unescape(self.field("PV1", 3).split("^")[-1])
        self.note = unescape(self.field("NTE", 3))
        self.rows = [dict(enumerate(fields + [""] * 20)) for fields in self.segments if fields[0] == "OBX"]
        if self.is_alarm:
            event = self.rows[1]
            self.code = event[5 if event[2] == "CWE" else 3].split("^")[0]
            self.phase, self.state, self.inactivation, self.priority, self.kind = (row[5] for row in self.rows[3:])
            parent = self.field("OBR", 29).removeprefix("^").split("&")[0]
            self.instance = unescape(parent or self.field("OBR", 3).split("^")[0])

    def field(self, segment, number):
        return next((fields[number] for fields in self.segments if fields[0] == segment and number < len(fields)), "")

    def row(self, code):
        return next(row for row in self.rows if row[3].split("^")[0] == code)

    def validate(self):
        """hl7apy's strict check, which is slow. Its v2.6 has no ORU_R40, which is laid out as ORU_R01."""
        text = self.text.replace("^ORU_R40|", "^ORU_R01|", 1)
        parse_message(text, validation_level=VALIDATION_LEVEL.STRICT, find_groups=True).validate()
        return self.check()

    def check(self):
        """What hl7apy lets through."""
        assert self.text.replace("\r", "").isprintable()
        assert len(self.id) <= 20
        assert [row[1] for row in self.rows] == [str(number + 1) for number in range(len(self.rows))]
        assert len({row[4] for row in self.rows}) == len(self.rows)
        for row in self.rows[1:]:
            assert (row[5] == "") == ("NAV" in row[8]) == (row[11] == "X")
            assert row[2] != "NM" or re.fullmatch(r"(\d+(\.\d+)?)?", row[5])
            assert ("DEMO" in row[8]) == (self.field("MSH", 11) == "D")
        return self


def check_lives(messages):
    """Each episode starts once and first, stays with one patient, and has nothing after its end."""
    lives = defaultdict(list)
    for message in messages:
        lives[message.instance].append(message)
    for life in lives.values():
        assert [message.phase == "start" for message in life] == [True] + [False] * (len(life) - 1)
        assert [bool(message.field("OBR", 29)) for message in life] == [False] + [True] * (len(life) - 1)
        assert all(message.state != "inactive" for message in life[:-1])
        assert all((message.state == "inactive") == (message.phase in ("end", "reset")) for message in life)
        assert len({(message.patient, message.code) for message in life}) == 1
    return lives


class Receiver:
    """`answer` gives the code to acknowledge a message with, None for silence, or the bytes to send."""

    def __init__(self, answer=lambda message: "CA", tls=None):
        self.port = free_port()
        self.answer = answer
        self.messages = []
        self._tls = tls
        self._server = None
        self._connections = []

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()

    def start(self):
        self._server = socketserver.ThreadingTCPServer((HOST, self.port), self._serve, bind_and_activate=False)
        self._server.allow_reuse_address = True
        self._server.server_bind()
        self._server.server_activate()
        threading.Thread(target=self._server.serve_forever, args=(0.01,)).start()

    def stop(self):
        if self._server:
            self._server.shutdown()
            self._server.socket.close()
            for connection in self._connections:
                with contextlib.suppress(OSError):
                    connection.shutdown(socket.SHUT_RDWR)
            self._server.server_close()
            self._server = None

    def alarms(self, **fields):
        """Those accepted, each once. One that was sent again must be the same byte for byte."""
        once = {}
        for message in list(self.messages):
            if message.is_alarm and message.accepted:
                assert once.setdefault(message.id, message).text == message.text
        return [message for message in once.values() if fields.items() <= vars(message).items()]

    def reports(self):
        return [message for message in list(self.messages) if not message.is_alarm]

    def _serve(self, connection, *_):
        with contextlib.suppress(OSError), contextlib.ExitStack() as stack:
            if self._tls:
                connection = stack.enter_context(self._tls.wrap_socket(connection, server_side=True))
            self._connections.append(connection)
            pending = b""
            while chunk := connection.recv(65536):
                *frames, pending = (pending + chunk).split(b"\x1c\r")
                for frame in frames:
                    assert frame.startswith(b"\x0bMSH|")
                    message = Received(frame[1:].decode())
                    answer = self.answer(message)
                    message.accepted = answer in ("CA", "AA") or isinstance(answer, bytes)
                    self.messages.append(message)
                    if answer:
                        connection.sendall(answer if isinstance(answer, bytes) else acknowledgement(message.id, answer))


@contextlib.contextmanager
def bridge(broker, port, state_dir, *options):
    """The real command in a process of its own, which is killed at the end."""
    arguments = ["--port", broker.port, "--to", f"{HOST}:{port}", "--state-dir", state_dir, *options]
    with subprocess.Popen([sys.executable, "-m", "cotside", "bridge", "hl7", *map(str, arguments)]) as process:
        try:
            yield process
        finally:
            process.kill()
