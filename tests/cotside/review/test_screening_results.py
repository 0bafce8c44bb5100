from cotside.api import Screening
from cotside.review import analyze
from cotside.review.breath_table import breath_table
from tests.support.reviewing import rows_of, simulate
from tests.support.scenarios import breath


def test_the_table_and_the_summary_hold_each_breaths_screening(tmp_path):
    infant, samples = simulate(40)
    found = analyze(samples.values[:, 0], tmp_path, rate_hz=infant.stream.rate_hz, report=False)
    rows, screenings = rows_of(tmp_path / "breaths.csv"), list(found.events("screening"))
    assert list(rows[0]) == [*list(found.breaths[0])[1:], *list(screenings[0])[2:]]
    assert [(float(row["t"]), float(row["snr"])) for row in rows if row["snr"]] == [
        (each["t"], each["snr"]) for each in screenings
    ]
    assert (len(rows), rows[-1]["passes_strict"]) == (len(found.breaths), "")
    figures = found.summary["screening"]
    assert figures["breaths"] == len(screenings) > 20
    assert round(figures["strict_share"] * len(screenings)) == sum(each["passes_strict"] for each in screenings)


def test_breaths_with_no_screening_keep_their_rows_and_their_order(tmp_path):
    with breath_table(tmp_path / "breaths.csv") as table:
        for t in range(500):
            table.add(breath(t).to_json())
            if t in (300, 310):
                table.add({"type": Screening.type, "t": t - 5, "snr": t})
                table.add({"type": Screening.type, "t": t - 0.5, "snr": 1})
    rows = rows_of(tmp_path / "breaths.csv")
    assert [int(row["t"]) for row in rows] == list(range(500))
    assert {row["t"]: row["snr"] for row in rows if row["snr"]} == {"295": "300", "305": "310"}
