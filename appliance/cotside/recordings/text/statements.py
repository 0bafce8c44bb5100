"""What the lines above a table state about its channels: rates, units and labels.

A statement may be a phrase (`Sample rate: 2 kHz`), a row with a key and a value under each column, a row of keys over a
row of values, or JSON. All are first rewritten as phrases, so each spelling of a key or a number is known in one place.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

from cotside.recordings.headings import is_unit, time_unit_s
from cotside.recordings.text.cells import is_number, split, trimmed
from cotside.recordings.units import is_voltage, tidy_unit

T = TypeVar("T")

_RATE_KEY = (
    r"(?:samp(?:le|les|ling|lings)?|data|scan|acquisition|acq\.?|recording|export|adc|analog|digiti[sz]ation)[ _.-]?"
    r"(?:rates?|fre[qk](?:uency|uencies|uenz|uentie|vens|\.)?)"
    r"|samples?(?:[ _]per[ _]|/)s(?:ec(?:ond)?)?|(?:sampled|recorded|acquired|digiti[sz]ed) (?:at|with)|sampling"
    r"|sr|f_?s|srate|sfreq|fsamp(?:le)?|odr|rate(?=_hz)"
    r"|abtast(?:rate|frequenz)|bemonsteringsfrequentie|n[äa]ytteenottotaajuus"
    r"|(?:fr[ée]quence|taux) d.[ée]chantillonnage|(?:frecuencia|tasa) de muestreo|frequenza di campionamento"
    r"|(?:taxa|frequ[êe]ncia) de amostragem|cz[ęe]stotliwo[śs][ćc] pr[óo]bkowania|частота дискретизации"
    r"|采样频?率|サンプリング(?:周波数|レート)"
)
_INTERVAL_KEY = (
    r"sampl(?:e|ing)[ _-]?(?:interval|period)|time[ _-]?(?:step|interval|increment|resolution)|delta[ _]?[tx]"
    r"|dt|\u03b4t|x[ _]?increment|wf_increment|abtastintervall|(?:time|interval) between (?:samples|points)"
)
# With a word before them these mean something else, as in `Heart rate` and `Notch frequency`.
_LONE_RATE_KEY, _LONE_INTERVAL_KEY = r"rate|freq(?:uency)?", r"interval|period|increment|sampl(?:e|ing) time"
_RATE_UNIT = r"k?hz|к?гц|hertz|k?sps|k?s(?:a|amples?)?(?:/| per )s(?:ec(?:ond)?)?|k"
_TIME_UNIT = r"[mu\u03bcn]?s(?:ec(?:ond)?s?)?|m(?:illi|icro)seconds?"
_NUMBER = r"(?:\d{1,3}(?:[ ']\d{3})(?![\d])|\d{1,9})(?:[.,]\d+){0,2}(?:e[+-]?\d{1,3})?|\.\d+"
_UNIT_KEY = r"(?:y[ _])?(?:units?|einheit(?:en)?|unit[ée]s?|unidad(?:es)?|eenheid|physical dimension)(?:[ _]label)?"
_LABEL_KEY = r"(?:label|column|channel|signal)s?(?:[ _]?(?:name|label|title)s?)?"
_OTHER_KEY = r"gain|offset|scale|range|resolution|min(?:imum)?|max(?:imum)?|count|samples|points|start|x0|date"


def _quantity(keys: str, lone_keys: str, unit: str) -> re.Pattern[str]:
    """A key, perhaps its unit and whose it is, then the number and perhaps its unit."""
    return re.compile(
        rf"(?:(?<![a-z])(?:{keys})|^\W{{0,4}}(?:{lone_keys}))(?:[ _]in)?(?:[ _]?[(\[]?(?P<before>{unit})[)\]]?)?"
        rf"(?: ?\([^()]{{1,30}}\))?(?: (?:of|for) [a-z][^:=]{{0,30}}(?=[:=]))?(?: (?:is|was|of))?"
        rf"(?:[\s:=,;\"'\[>~\u2248]|-(?!\d)|\.(?!\d)){{1,80}}(?P<number>{_NUMBER})(?![\d:/])"
        rf"(?:[\s,;\"]{{0,3}}[(\[]?(?P<after>{unit})(?![a-z]))?",
        re.IGNORECASE,
    )


_RATE = _quantity(_RATE_KEY, _LONE_RATE_KEY, _RATE_UNIT)
_INTERVAL = _quantity(_INTERVAL_KEY, _LONE_INTERVAL_KEY, _TIME_UNIT)
_RATE_VALUE = rf"(?:{_NUMBER}) ?(?:{_RATE_UNIT})"
_REWORDINGS = [
    (re.compile(pattern, re.IGNORECASE), plain)
    for pattern, plain in (
        (rf"(?<![\w.,-])({_RATE_VALUE}) (?:sampl(?:e|ing) (?:rate|frequency)|sampling)(?! ?[:=])", r"sample rate: \1"),
        (rf"(?:sampl(?:e|ing) ?rate|sampling|\bts)([\s:=,;]+(?:{_NUMBER}) ?(?:{_TIME_UNIT})(?![\w/]))", r"dt\1"),
        (rf"(?:{_INTERVAL_KEY})[\s:=,;]+1 ?/ ?(\d+) ?s(?:ec)?\b", r"sample rate: \1"),
        (r"^\W{0,4}(k?hz)(?=[\s:=,;]+\d)", r"sample rate (\1)"),
    )
]
_KEYED_LIST = re.compile(rf"(\W{{0,4}}(?:{_RATE_KEY})(?: ?[(\[][^()]{{1,9}}[)\]])? ?[:=]) *(.*)", re.IGNORECASE)
_NAMED_RATE = re.compile(rf"[#% ]*([^\W\d][^:=]{{0,40}}?)[ :=(]+({_RATE_VALUE})\)?", re.IGNORECASE)
_BARE_RATE = re.compile(rf"[(\[]?((?:{_NUMBER}) ?(?:{_RATE_UNIT}))[)\]]?", re.IGNORECASE)
_BARE_INTERVAL = re.compile(rf"((?:{_NUMBER}) ?(?:{_TIME_UNIT}))(?:/sample)?", re.IGNORECASE)
_NOT_OF_THESE_SAMPLES = re.compile(r"(?:original|native|video|camera|display|max\w*)\W*$", re.IGNORECASE)
_UNITS = re.compile(
    rf"(?<![a-z])(?P<time>(?:time|domain|x)[ _])?(?:{_UNIT_KEY})(?: ?\([^()]*\))?\"? ?[:=,;\t]+"
    r"[\s\"'\[]*(?P<units>[^\]]*)",
    re.IGNORECASE,
)
_VALUES_IN = re.compile(
    r"\b(?:values?|data|amplitudes?|signals?|samples|channels|emg)\b.{0,20}\bin (\w+)", re.IGNORECASE
)
_LABELS = re.compile(
    rf"(?:^\W{{0,4}}(?:{_LABEL_KEY})(?P<nth> ?\d+)? ?(?:[:=]+|(?<=names)\t))(?P<labels>.*)", re.IGNORECASE
)
_JSON_LABELS = re.compile(rf"\"({_LABEL_KEY})\": ?\[(\"[^\]]*)\]", re.IGNORECASE)
_KEY = re.compile(
    rf"\W{{0,4}}(?:{_RATE_KEY}|{_INTERVAL_KEY}|{_LONE_RATE_KEY}|{_LONE_INTERVAL_KEY}|{_UNIT_KEY}|{_OTHER_KEY})"
    r"(?:[ _]?(?:k?hz|\([^()]*\)|\[[^\[\]]*\]))? ?[:=]*",
    re.IGNORECASE,
)
_LONGEST_LINE = 20_000


@dataclass(frozen=True, slots=True)
class Statement(Generic[T]):
    value: T
    phrase: str
    """It may name the channel that is meant."""
    lead: str
    """What precedes the value, without digits. Statements that share it are a series, with one for each channel."""


def is_key(cell: str) -> bool:
    return bool(_KEY.fullmatch(cell))


def is_rate_or_interval(cell: str) -> bool:
    return bool(_BARE_RATE.fullmatch(cell) or _BARE_INTERVAL.fullmatch(cell))


def states_timing(line: str) -> bool:
    return any(_RATE.search(phrase) or _INTERVAL.search(phrase) for phrase in _plain_phrases(line[:_LONGEST_LINE]))


class Statements:
    """`decimal_mark` is that of the table's numbers. The other mark in `2,048 Hz` groups thousands."""

    def __init__(self, lines: Sequence[str], delimiter: str, decimal_mark: str | None) -> None:
        self._mark = "," if decimal_mark == "," else "."
        self.rates_hz: list[Statement[float]] = []
        self.units: list[Statement[str]] = []
        self.time_unit_s: float | None = None
        self.lines: set[int] = set()
        """Those that hold a statement, and so are no row of headings."""
        self._labels: dict[str, tuple[int, list[str]]] = {}
        intervals: list[Statement[float]] = []
        for number, phrase in _phrases([line[:_LONGEST_LINE] for line in lines], delimiter):
            rates_hz, from_intervals = list(self._rates_hz(phrase)), list(self._intervals_as_rates(phrase))
            self.rates_hz += rates_hz
            intervals += from_intervals
            if any([rates_hz, from_intervals, self._read_units(phrase), self._read_labels(number, phrase), not phrase]):
                self.lines.add(number)
            elif (
                (found := _VALUES_IN.search(phrase)) and is_voltage(found[1]) and delimiter not in phrase.strip(",;\t")
            ):
                self.units.append(Statement(found[1], phrase, ""))
        # An interval is often the rounded one of the two.
        self.rates_hz = self.rates_hz or intervals

    def labels(self, count: int) -> tuple[int, list[str]] | None:
        """A list of so many labels, with the line in which it ends."""
        return next((found for found in self._labels.values() if len(found[1]) == count), None)

    def _rates_hz(self, phrase: str) -> Iterator[Statement[float]]:
        for found in _RATE.finditer(phrase):
            in_khz = (found["after"] or found["before"] or "").casefold().startswith(("k", "к"))
            rate_hz = self._number(found["number"], grouped=not in_khz) * (1000 if in_khz else 1)
            is_hz = found["after"] or not re.match(r" ?(?:/ ?min|[br]pm|b/min|m?s\b|%)", phrase[found.end() :])
            if is_hz and 1e-6 < rate_hz < 1e9 and not _NOT_OF_THESE_SAMPLES.search(phrase[: found.start()]):
                yield Statement(float(f"{rate_hz:.12g}"), phrase, re.sub(r"\d", "", phrase[: found.start("number")]))

    def _intervals_as_rates(self, phrase: str) -> Iterator[Statement[float]]:
        for found in _INTERVAL.finditer(phrase):
            unit = found["after"] or found["before"]
            interval_s = self._number(found["number"], grouped=False) * (time_unit_s(unit or "") or 1.0)
            # With no unit, 0.5 could be milliseconds. A second or more is the length of something else.
            if 1e-9 < interval_s < (1.0 if unit else 0.02):
                lead = re.sub(r"\d", "", phrase[: found.start("number")])
                yield Statement(_rate_of(interval_s, found["number"]), phrase, lead)

    def _number(self, text: str, *, grouped: bool) -> float:
        text = re.sub(r"[ ']", "", text)
        if found := re.fullmatch(r"([1-9]\d?)([.,])(\d{3}(?:(?!\2)[.,]\d+)?)", text):
            text = found[1] + found[3] if grouped and (found[2] != self._mark or len(found[3]) > 3) else text
        return float(re.sub(r"(\.\d+)\..*", r"\1", text.replace(",", ".")))

    def _read_units(self, phrase: str) -> bool:
        stated = False
        for found in _UNITS.finditer(re.sub(r"(?i) (?=(?:time|domain|x)[ _]unit)", "]", phrase)):
            units = trimmed([unit.strip(" \"'([)") for unit in re.split(r"[\t;,]", found["units"])])
            if len(units) == 1 and not is_unit(units[0]):
                units = units[0].split() if all(map(is_unit, units[0].split())) else units[0].split()[:1]
            if not any(map(is_unit, units)):
                continue
            stated = True
            if found["time"]:
                self.time_unit_s = time_unit_s(units[0])
            else:
                lead = re.sub(r"\d", "", phrase[: found.start("units")])
                self.units += [Statement(tidy_unit(unit), phrase, lead) for unit in units]
        return stated

    def _read_labels(self, number: int, phrase: str) -> bool:
        lists = _JSON_LABELS.findall(phrase)
        if (found := _LABELS.match(phrase)) and not (found["nth"] and re.search(r"[\t;,].*\w", phrase)):
            lists.append(("each" if found["nth"] else f"line {number}", found["labels"]))
        stated = False
        for key, listed in lists:
            labels = trimmed([label.strip(" \"'") for label in re.split(r"[\t;,]", listed.strip(" \t;,"))])
            if labels and not all(map(is_number, labels)):
                self._labels[key] = number, self._labels.get(key, (0, []))[1] + labels
                stated = True
        return stated


def for_each_channel(statements: Sequence[Statement[T]], labels: Sequence[str], cells: Sequence[int]) -> list[T | None]:
    """What is stated of each channel, where that can be told. `cells` are the channels' places in a row."""
    named: dict[int, T] = {}
    general = []
    for statement in statements:
        if (channel := _channel_named(statement.phrase, labels)) is None:
            general.append(statement.value)
        else:
            named[channel] = statement.value
    values = [statement.value for statement in statements]
    is_series = len({statement.lead for statement in statements}) == 1 or len({s.phrase for s in statements}) == 1
    if len(named) < len(values) > 1 and (is_series or not named) and len(set(values)) > 1:
        if is_series and len(values) == len(labels):
            return list(values)
        return [values[cell] for cell in cells] if is_series and len(values) > max(cells) else [None] * len(labels)
    shared = general[0] if len(set(general)) == 1 else None
    return [named.get(channel, shared) for channel in range(len(labels))]


def _channel_named(phrase: str, labels: Sequence[str]) -> int | None:
    """The channel with the longest label that stands in the phrase, unless another has the same."""
    folded = phrase.casefold()
    found = [label for label in labels if len(label) > 1 and not label.isdecimal() and label.casefold() in folded]
    found = [label for label in found if re.search(rf"(?<![^\W_]){re.escape(label.casefold())}(?![^\W_])", folded)]
    longest = max(found, key=len, default="")
    return labels.index(longest) if longest and labels.count(longest) == 1 else None


def _phrases(lines: Sequence[str], delimiter: str) -> Iterator[tuple[int, str]]:
    """Each with the index of its line. An empty one marks a line whose content is in another's phrases."""
    rows = [trimmed(split(line, delimiter)) if delimiter != " " else [line] for line in lines]
    number = 0
    while number < len(rows):
        row, below = rows[number], rows[number + 1] if number + 1 < len(rows) else []
        if _are_keys_over_values(row, below):
            for key, value in zip(row, below, strict=False):
                yield number, f"{'label' if key.casefold() == 'name' and 'signal' in below else key}: {value}"
            number += 1
            yield number, ""
        elif [cell.casefold() for cell in row] == ["devices"] and len(below) == 1:
            # Vicon Nexus gives the rate alone, under the title of the section.
            number += 1
            yield number, f"sample rate: {below[0]}"
        else:
            yield from ((number, phrase) for phrase in _row_phrases(lines[number], row))
        number += 1


def _are_keys_over_values(row: Sequence[str], below: Sequence[str]) -> bool:
    if len(row) < 2 or len(below) < 2 or any(map(is_number, row)):
        return False
    return any(is_key(key) and states_timing(f"{key}: {value}") for key, value in zip(row, below, strict=False))


def _row_phrases(line: str, row: Sequence[str]) -> list[str]:
    filled = [cell for cell in row if cell]
    values = filled[1:] if filled and is_key(filled[0]) else filled
    for pattern, key in ((_BARE_RATE, "sample rate"), (_BARE_INTERVAL, "sample interval")):
        found = [pattern.fullmatch(cell.lstrip("#% ")) for cell in values]
        # Trigno Discover heads a table of markers to the right of the intervals.
        beside = row[row.index(values[found.index(None)]) - 1] == "" if None in found[1:] and found[0] else False
        if values is filled and found and (all(found) or beside):
            return [f"{key}: {each[1]}" for each in found if each]
    if values is not filled and values and all(re.match(r"[+-]?[.\d]", cell) for cell in values):
        return [f"{filled[0]} {cell}" for cell in values] + [""]
    return _plain_phrases(line) if filled else []


def _plain_phrases(line: str) -> list[str]:
    """A list of rates after one key gives a phrase for each: `Rates: 100, 1000` or `Rate: Flow 100 Hz; EMG 1 kHz`."""
    for pattern, plain in _REWORDINGS:
        line = pattern.sub(plain, line)
    if not (keyed := _KEYED_LIST.fullmatch(line.strip(' \t,;"'))):
        return [line]
    items = re.split(r", |(?<=[a-zA-Z]),| ?[;\t] ?", keyed[2].strip("[]"))
    if len(items) > 1 and all(is_number(item) or _BARE_RATE.fullmatch(item) for item in items):
        return [f"{keyed[1]} {item}" for item in items]
    named = [found for item in items if (found := _NAMED_RATE.fullmatch(item)) and not _is_other_rate(found[1])]
    return [f"{found[1]} sample rate: {found[2]}" for found in named] if len(named) == len(items) else [line]


def _is_other_rate(name: str) -> bool:
    return bool(re.search(r"pass|filter|notch|mains|line|band|cut", name, re.IGNORECASE))


def _rate_of(interval_s: float, written: str) -> float:
    """An interval with several digits is a rounded one: 0.000488 s stands for 2048 Hz."""
    digits = len(re.sub(r"\D", "", written.casefold().partition("e")[0]).strip("0"))
    last_digit = 10 ** (int(f"{interval_s:e}".partition("e")[2]) - digits + 1)
    rate_hz = 1 / interval_s
    for round_hz in (256 * round(rate_hz / 256), 100 * round(rate_hz / 100)) if digits >= 3 else ():
        if round_hz and abs(1 / round_hz - interval_s) <= 0.51 * last_digit:
            return float(round_hz)
    return float(f"{rate_hz:.10g}")
