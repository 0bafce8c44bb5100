import base64
import re
import tomllib
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from xml.etree import ElementTree

import numpy as np
import pytest

from cotside.api import Admission, Change, Mark, Request, Standby, Stream
from cotside.engine import config
from cotside.recordings import RunWriter
from cotside.review import Results, analyze
from cotside.review.report import page
from tests.support.reviewing import Page, cotside, simulate, write_bdf

HOSTILE = '<b id="x">&$x$'
START = datetime(2026, 3, 14, 23, 59, tzinfo=UTC)


def words_in(figure):
    return " ".join(ElementTree.fromstring(base64.b64decode(figure.partition(",")[2])).itertext())


@pytest.fixture(scope="module")
def night(tmp_path_factory):
    """A run of the box with an apnea, a bradycardia, a loose lead, a mark and a weaning trial."""
    episodes = {"apnea": [[60, 28]], "bradycardia": [[110, 20]], "lead_off": [[145, 8]]}
    infant, samples = simulate(170, flow=True, montage="pair-ecg", **episodes)
    emg, ecg, flow = infant.stream.channels
    stream = Stream(1000.0, (replace(emg, label=HOSTILE), ecg, replace(flow, label="<i>", unit="<u>")))
    root = tmp_path_factory.mktemp("report") / "<b>night"
    run = RunWriter(root, stream, lambda t: START + timedelta(seconds=t), simulated=True)
    run.note(Mark(t=30.0, at=30_000, label="</td><script>alert(1)</script>"))
    run.note(Request(t=50.0, at=50_000, name="trial-start"))
    run.write(samples)
    run.close()
    return run.folder


@pytest.fixture(scope="module")
def out(night):
    assert cotside("analyze", night, "--out", night.parent / "out", "--start", "0:40", "--duration", 5).code == 0
    return night.parent / "out"


@pytest.fixture(scope="module")
def report(out):
    return Page(out / "report.html")


def test_it_opens_with_what_happened(report):
    assert "It is not from a patient" in report.text
    assert "2 min 50 s from 2026-03-14 23:59:00 UTC" in report.text
    assert re.search(r"Apnea: 1 episode, 2[789] s from 0:0(0:59|1:0[01])", report.text)
    assert re.search(r"Bradycardia: 1 episode, .{0,30} lowest rate 7\d/min", report.text)
    assert re.search(r"could be read for \d\d % of the time\. The rest: .{0,40}lead off", report.text)


def test_it_has_every_section_and_a_strip_that_the_log_links_to_for_each_alarm(report, out):
    ids = report.values("id")
    sections = ["trends", "timeline", "quality", "log", "signals", "spectra", "synchrony", "agreement", "configuration"]
    assert set(sections) < set(ids)
    alarms = sum(totals["count"] for totals in Results(out).summary["alarms"].values())
    assert alarms >= 3
    assert [name for name in ids if name.startswith("alarm-")] == [f"alarm-{i}" for i in range(alarms)]
    assert {f"#alarm-{i}" for i in range(alarms)} < set(report.values("href")) <= {f"#{name}" for name in ids}
    trends, timeline, *_ = map(words_in, report.values("src"))
    assert "Weaning limit, 1.5 × baseline" in trends
    assert all(row in timeline for row in ("Apnea", "Bradycardia", "Lead off", "Mark", "Weaning trial"))


def test_it_fetches_nothing_and_users_words_stay_words(report):
    assert all(source.startswith("data:image/svg+xml") for source in report.values("src"))
    assert not {"script", "link", "b", "i", "u"} & {tag for tag, _ in report.elements}
    for words in (HOSTILE, "<i>", "<u>", "</td><script>alert(1)</script>"):
        assert words in report.text


def test_the_stretch_asked_for_is_drawn_with_its_triggers_in_place(report, out):
    assert "Signals from 0:00:40 to 0:00:45" in report.text
    path = next(attributes["d"] for _, attributes in report.elements if attributes.get("class") == "trigger")
    drawn = [40 + 5 * int(x) / 1000 for x in re.findall(r"M(\d+)", path)]
    assert len(drawn) > 3
    assert drawn == pytest.approx([t for t in Results(out).triggers if 40 <= t < 45], abs=0.003)


def test_its_configuration_repeats_the_analysis(night, out, tmp_path):
    text = re.search(r"<pre>(.*)</pre>", (out / "report.html").read_text(encoding="utf-8"), re.DOTALL)[1]
    (tmp_path / "same.toml").write_text(text := text.replace("&#34;", '"'))
    assert tomllib.loads(text)["ecg_removal"]["plugin"]
    again = analyze(night, report=False, config=tmp_path / "same.toml")
    assert again.summary["configuration"] == Results(out).summary["configuration"]


def test_when_room_is_short_the_most_urgent_alarms_stay_and_the_page_says_so(night, out, tmp_path, monkeypatch):
    without_strips = re.sub(rb'(?s)<figure id="alarm-.*?</figure>', b"", (out / "report.html").read_bytes())
    monkeypatch.setattr(page, "PAGE_BYTES", len(without_strips) + 12_000)
    monkeypatch.setattr(page, "_MAX_LOG_ENTRIES", 4)
    report = Page(analyze(night, tmp_path, start_s=40, duration_s=5).folder / "report.html")
    assert (tmp_path / "report.html").stat().st_size < page.PAGE_BYTES + 1000
    strips = report.text.partition("The signal around each alarm")[2]
    assert "most urgent of" in strips
    assert "Apnea at" in strips
    assert "Lead off at" not in strips
    assert "least urgent entries are left out" in report.text
    assert set(report.values("href")) <= {f"#{name}" for name in report.values("id")}


@pytest.mark.parametrize("signal", [np.zeros(30_000), np.full(3000, np.nan), np.array([1.0, 2.0])], ids=len)
def test_a_signal_that_cannot_be_read_never_reads_as_normal(tmp_path, signal):
    report = Page(analyze(signal, tmp_path, rate_hz=1000).folder / "report.html")
    assert "could not be read at any time" in report.text
    assert "Apneas – Bradycardias –" in report.text
    assert "No apnea" not in report.text


def test_a_files_annotations_are_shown_as_text_and_the_rare_ones_are_kept(tmp_path, report):
    infant, samples = simulate(30)
    notes = [*((i / 50, "tone") for i in range(450)), (25.0, HOSTILE)]
    analyze(write_bdf(tmp_path / "a.bdf", infant.stream, samples, notes), tmp_path / "out")
    html = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert (html.count("<td>tone</td>"), HOSTILE in html) == (399, False)
    assert HOSTILE in Page(tmp_path / "out" / "report.html").text
    assert "51 more are left out" in html
    assert "annotations" not in report.text


def test_the_share_that_passes_screening_is_given_with_its_caveat(out):
    shares, html = Results(out).summary["screening"], (out / "report.html").read_text()
    for level in ("tolerant", "strict"):
        assert re.search(rf"<strong>{round(100 * shares[f'{level}_share'])} %</strong>[^<]* {level} ", html)
    assert "The limits were set on adults" in html


def test_the_report_of_an_admission_covers_its_runs_and_names_its_standby(tmp_path):
    infant, samples = simulate(20)
    admission = Admission(t=0.0, at=0, id="ab12", started="2026-03-14T23:59:00.000Z", reason="admit", summary="New")
    start = Change(
        t=0.0, at=0, reason="start", summary="", processing=config.load().processing(), warm_from=0, takeover=0
    )
    for offset_s in (0, 30):
        began = START + timedelta(seconds=offset_s)
        run = RunWriter(
            tmp_path,
            infant.stream,
            lambda t, began=began: began + timedelta(seconds=t),
            simulated=True,
            admission=admission,
        )
        for event in (admission, start, *[Standby(t=15.0, at=15_000, active=True, summary="Bath")] * (not offset_s)):
            run.note(event)
        run.write(samples)
        run.close()
    results = analyze(run.folder, tmp_path / "out")
    assert (results.summary["duration_s"], results.summary["standby"]) == (50, [{"start": 15, "end": 30}])
    with_other_settings = analyze(run.folder, report=False, overrides=["trigger.sensitivity=4"])
    assert with_other_settings.summary["standby"] == results.summary["standby"]
    assert results.triggers[results.triggers > 30] - 30 == pytest.approx(results.triggers[results.triggers < 20])
    html = (results.folder / "report.html").read_text()
    assert all(words in html for words in ("Admission ab12", "covers 2 runs", "Standby: 1 time, 15 s", "Bath"))
