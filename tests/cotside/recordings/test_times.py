import pytest

from cotside.api import CotsideError
from cotside.recordings.text.times import read_times


@pytest.mark.parametrize(
    "content",
    [
        b"12.5\n20\n\n31.25",
        b"# occlusions\r\n12.5\r\n20\r\n31.25\r\n",
        "Zeit\n12,5\n20\n31,25\n".encode("utf-16"),
        b"# times in ms\n12500\n20000\n31250\n",
        b"Unit: ms\nonset\n12500\n20000\n31250\n",
        b"# MNE-Annotations\n# onset, duration, description\n12.5,0,a\n20,0,a\n31.25,0,a\n",
        b"trial,stim_onset,stim_offset\n-,-,-\n1,12.5,13\n2,20,21\n3,31.25,32\n",
        b"time (ms)\n12500\n20000\n31250\n",
        b"\xef\xbb\xbfNight 1;\n;\nlabel;Time [s]\na;12,5\nb;20\nc;31,25\n",
        b"onset\tduration\tresponse_time\n12.5\t0.2\t1\n20\t0.2\t1\n31.25\t0.2\t1\n",
    ],
)
def test_reads_a_list_however_it_was_saved(tmp_path, content):
    (tmp_path / "times.txt").write_bytes(content)
    assert read_times(tmp_path / "times.txt") == [12.5, 20, 31.25]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "lists no times"),
        ("Time\n00:00:12.5\n", "lists clock times"),
        ("12,1\n20,1\n31,1\n", "which column"),
        ("12\nsoon\n31\n", "Line 2 .* 'soon'"),
        ("about 12\n20\n31\n", "Line 1 .* 'about 12'"),
        ("12\n#N/A\n31\n", "Line 2 .* '#N/A'"),
        ("NaN\n20\n31\n", "Line 1 .* 'NaN'"),
        ("0:12\n20\n31\n", "Line 1 .* '0:12'"),
    ],
)
def test_never_guesses(tmp_path, content, message):
    (tmp_path / "times.txt").write_text(content)
    with pytest.raises(CotsideError, match=message):
        read_times(tmp_path / "times.txt")
