"""Runs `cotside` in this process, and makes and reads the files that go into a review and come out of it."""

import contextlib
import csv
import io
import json
from html.parser import HTMLParser
from typing import NamedTuple

from cotside.cli import main
from cotside.recordings import BdfWriter
from cotside_plugins.sources.infant import Infant, InfantParams


class Ran(NamedTuple):
    code: int
    out: str
    err: str


def cotside(*arguments):
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        try:
            main(list(map(str, arguments)))
        except SystemExit as stop:
            return Ran(stop.code, out.getvalue(), err.getvalue())
    raise AssertionError("the command did not exit")


def refusal(*arguments):
    """The one message that a mistake gets."""
    code, _, err = cotside(*arguments)
    assert (code, err.count("Error: ")) == (2, 1), err
    return err.partition("Error: ")[2]


def simulate(seconds, **params):
    infant = Infant(InfantParams(**params))
    return infant, infant.take(infant.stream.samples(seconds))


def write_bdf(path, stream, samples, notes=(), **options):
    with BdfWriter(path, stream, **options) as writer:
        for t, text in notes:
            writer.annotate(t, text)
        writer.write(samples)
    return path


def rows_of(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def lines_of(path):
    return [json.loads(line) for line in path.read_text(encoding="utf-8").splitlines()]


class Page(HTMLParser):
    """A page as a browser takes it: its elements with their attributes, and its words."""

    def __init__(self, path):
        super().__init__()
        self.elements, self._pieces = [], []
        self.feed(path.read_text(encoding="utf-8"))
        self.text = " ".join(" ".join(self._pieces).split())

    def handle_starttag(self, tag, attrs):
        self.elements.append((tag, dict(attrs)))

    def handle_data(self, data):
        self._pieces.append(data)

    def values(self, attribute):
        return [attributes[attribute] for _, attributes in self.elements if attribute in attributes]
