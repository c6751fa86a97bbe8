import re
import tracemalloc
from datetime import datetime

import numpy as np
import pytest

from eegclean.errors import EegcleanError
from eegclean.io.formats import open_recording, read_recording, recording_format
from eegclean.io.formats.format import ReadOptions
from eegclean.recordings.scalp import scalp_of
from tests import recorder_files as files
from tests.files import LABELS, write_blinking
from tests.recorder_files import CODES, COUNT, EEG, RATE, STAMPS


@pytest.fixture
def read(tmp_path):
    def recording(text, encoding="utf-8", **options):
        (tmp_path / "a.csv").write_bytes(text.encode(encoding))
        return read_recording(tmp_path / "a.csv", ReadOptions(**options))

    return recording


def microvolts(recording):
    return scalp_of(recording).load().samples


def markers(recording):
    return [(round(a.onset * recording.channels[0].rate), a.text) for a in recording.annotations]


RECORDERS = [
    (files.openbci, 8, 250, True),
    (files.old_openbci, 8, 250, False),
    (files.brainflow, 8, 250, True),
    (files.muse, 4, 256, True),
    (files.emotiv, 8, 128, True),
    (files.old_emotiv, 8, 128, True),
]


@pytest.mark.parametrize(("text", "count", "rate", "marked"), RECORDERS)
def test_each_recorders_eeg_rate_and_markers_are_found(read, tmp_path, text, count, rate, marked):
    recording = read(text())
    np.testing.assert_array_equal(microvolts(recording), EEG[:count])
    assert {channel.rate for channel in recording.channels} == {rate}
    assert (markers(recording), recording.warnings) == ([(500, "7")] * marked, ())
    assert recording_format(tmp_path / "a.csv")


@pytest.mark.parametrize("header", [True, False])
def test_a_unicorn_needs_its_rate_and_its_counter_shows_dropouts(read, header):
    text = files.unicorn(header, COUNT + 100 * (COUNT >= 1000))
    with pytest.raises(EegcleanError, match=r"(?s)a.csv: .*rate is unknown.*--rate.*250 Hz"):
        read(text)
    recording = read(text, rate=250)
    np.testing.assert_array_equal(microvolts(recording), EEG)
    assert scalp_of(recording).stretches == (range(1000), range(1000, 3000))


def test_a_slower_sensor_holds_its_last_value(read):
    recording = read(files.emotiv())
    assert recording.labels[-1] == "MOT.AccX"
    assert recording.read()[-1, :8].tolist() == [2, 2, 2, 2, 2, 2, 6, 6]
    assert recording.start == datetime(2020, 9, 13, 12, 26, 40)


def german(text, separator):
    return text.replace(",", separator).replace(".", ",")


SPELLINGS = {
    "tabs": lambda text: text.replace(",", "\t"),
    "aligned": lambda text: text.replace(",", "   "),
    "decimal commas": lambda text: german(text, ";"),
    "decimal commas between commas": lambda text: german(text, "|").replace("|", ", "),
    "quoted decimal commas": lambda text: re.sub(r"[^|\n]+", r'"\g<0>"', german(text, "|")).replace(
        "|", ","
    ),
    "titles": lambda text: "Export, 2020\n\nSubject: 12, µ\n" + text,
    "commented header": lambda text: "# " + text,
    "trailing separators": lambda text: text.replace("\n", ",\r\n"),
    "blank rows": lambda text: text.replace("\n", "\n\n,,,,,,,,\n", 1500),
    "a row of units": lambda text: text.replace("\n", "\n,-,-,-,-,-,-,-,-\n", 1),
    "points in the times only": lambda text: re.sub(r"(?m)^(\d+),", r"\1.", german(text, ";")),
    "old Mac": lambda text: text.replace("\n", "\r").rstrip(),
}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("spelling", SPELLINGS)
def test_any_spelling_gives_the_same_samples(read, spelling, encoding):
    recording = read(SPELLINGS[spelling](files.plain(unit="(µV)")), encoding)
    np.testing.assert_array_equal(microvolts(recording), EEG)
    assert (recording.labels, recording.channels[0].rate, recording.warnings) == (LABELS, 250, ())


def test_a_file_without_a_header_may_end_each_line_with_a_separator(read):
    np.testing.assert_array_equal(microvolts(read(files.brainflow().replace("\n", "\t\n"))), EEG)


def test_marks_of_thousands_are_not_taken_for_decimals(read):
    samples = (EEG * 100).round(1)
    samples[0, 2000] = 1234
    cells = [[f"{value:,.10g}" for value in row] for row in samples]
    text = "\t".join(LABELS) + "\n" + files.lines(cells, "\t")
    for each in (text, text.translate(str.maketrans(",.", ".,"))):
        np.testing.assert_array_equal(read(each, rate=250).read(), samples)


@pytest.mark.parametrize(
    ("name", "times", "rate"),
    [
        ("Time", COUNT * 4, 250),
        ("time (ms)", COUNT, 1000),
        ("t", (COUNT / 256).round(3), 256),
        ("Timestamp", (STAMPS * 1000).round(), 250),
        ("time", COUNT * 0.0039, 256.41),
        ("when", [f"2020-03-02 {time}" for time in files.times_of_day()], 250),
    ],
)
def test_the_rate_comes_from_time_stamps_in_any_unit(read, name, times, rate):
    recording = read(files.plain(times, name))
    assert (recording.labels, recording.channels[0].rate) == (LABELS, rate)


@pytest.mark.parametrize(
    "times", [None, COUNT, np.cumsum(np.repeat(0.001 * 1.5 ** np.arange(8), 375))]
)
def test_a_rate_is_never_guessed(read, times):
    with pytest.raises(EegcleanError, match=r"(?s)rate is unknown.*--rate"):
        read(files.plain(times))
    assert read(files.plain(times), rate=200).channels[0].rate == 200


def test_the_files_own_rate_and_unit_outrank_the_options(read):
    recording = read(
        "# sampling rate: 0.5 kHz\n" + files.plain(None, unit=" [mV]"), rate=9, unit="V"
    )
    assert {(each.rate, each.unit) for each in recording.channels} == {(500, "mV")}
    assert recording.warnings == ("--rate 9 is not used: the file itself gives 500 Hz",)


def test_a_missing_unit_is_given_or_told_from_the_size(read):
    text = files.plain(samples=EEG / 1e6)
    assert (read(text, unit="mV").channels[0].unit, read(text, unit="mV").warnings) == ("mV", ())
    assert read(text).channels[0].unit == "V"
    assert "taken as V" in read(text).warnings[0]


@pytest.mark.parametrize("header", ["", ",0,1,2,3,4,5,6,7\n"])
def test_a_table_without_names_does_not_take_its_index_for_eeg(read, header):
    recording = read(header + files.lines([COUNT, *EEG]), rate=250, unit="uV")
    np.testing.assert_array_equal(microvolts(recording), EEG)


def test_a_dropout_is_a_break_and_a_stall_that_catches_up_is_none(read):
    stamps = files.in_bursts(STAMPS + 0.7 * (COUNT >= 2100))
    stamps[600:900] = stamps[900]
    recording = read(files.plain(stamps, unit=" (uV)"), rate=250)
    assert scalp_of(recording).stretches == (range(2100), range(2100, 3000))
    assert recording.warnings[0].startswith("1 dropout of 0.7 s in all, the first at 8.4 s")


def test_words_are_markers_or_left_out_and_an_empty_cell_is_missing(read):
    words = np.where(COUNT // 100 == 5, "go left", "")
    samples = [["" if n == 7 else value for n, value in enumerate(EEG[0])], *EEG[1:]]
    text = ",".join([*LABELS, "Event", "Subject"]) + "\n"
    recording = read(text + files.lines([*samples, words, ["Ann"] * 3000]), rate=RATE, unit="uV")
    assert markers(recording) == [(500, "go left")]
    assert recording.warnings == ("columns of text are left out: Subject",)
    assert np.argwhere(np.isnan(recording.read())).tolist() == [[0, 7]]


def test_a_cut_last_line_is_left_out_and_any_other_fault_is_named(read):
    recording = read(files.muse()[:-20])
    assert recording.channels[0].n_times == 2999
    assert recording.warnings[0].startswith("the last line is left out")
    lines = files.plain().splitlines(keepends=True)
    faults = {"1,2,3\n": "3 cells", "1,2,3,4,x,6,7,8,9\n": "'x' in column 5"}
    for line, cause in (faults | {"#DIV/0!,2,3,4,5,6,7,8,9\n": "'#DIV/0!' in column 1"}).items():
        with pytest.raises(EegcleanError, match=f"a.csv: line 2001: {cause}"):
            read("".join([*lines[:2000], line, *lines[2000:]]))


@pytest.mark.parametrize(
    "text",
    [
        "participant_id\tage\nsub-01\t30\n",
        "Notes on the session.\nIt went well.\n",
        "onset,duration,value\n" + files.lines([COUNT, CODES, CODES]),
        "subject,Fz,Cz,Pz,Oz\n" + files.lines([COUNT, *EEG[:4]]),
        "Fz,Cz,Pz,Oz\n" + files.lines(EEG[:4, :30]),
        files.lines(EEG),
        "\n",
        "1,2\n# a remark\n",
        '# only, remarks\n1,"\n% 12:00:01\n',
    ],
    ids=range(9),
)
def test_other_tables_are_left_alone_in_a_folder(tmp_path, text):
    (tmp_path / "a.txt").write_text(text)
    (tmp_path / "b.txt").write_text(files.plain())
    assert [bool(recording_format(tmp_path / name)) for name in ("a.txt", "b.txt")] == [False, True]


def test_edf_under_any_of_these_names_is_still_edf(tmp_path):
    for name in ("a.txt", "a.dat", "a.eeg", "a.raw", "a.cnt", "a.xdf", "a.nedf"):
        write_blinking(tmp_path / name)
        assert read_recording(tmp_path / name).format == "EDF"


def test_memory_does_not_grow_with_the_length(tmp_path, monkeypatch):
    monkeypatch.setattr("eegclean.io.formats.text._IN_MEMORY_BYTES", 1)
    monkeypatch.setattr("eegclean.io.formats.text.table._BLOCK_CHARACTERS", 2**16)
    header, rows = files.plain(None).split("\n", 1)
    peaks = []
    for repeats in (4, 40):
        (tmp_path / "a.csv").write_text(f"{header}\n{rows * repeats}")
        tracemalloc.start()
        with open_recording(tmp_path / "a.csv", ReadOptions(250, "uV")) as recording:
            last = recording.read(None, range(3000 * (repeats - 1), 3000 * repeats))
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        np.testing.assert_array_equal(last, EEG)
    assert peaks[1] < 1.2 * peaks[0]
