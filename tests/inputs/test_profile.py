import pytest

from optemu.errors import InputError
from optemu.inputs.profile import read_profile


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "load.csv").write_text(text, encoding="utf-8")
        return read_profile(tmp_path / "load.csv", **options)

    return read


@pytest.mark.parametrize(
    "text",
    [
        "time,total\n0,10\n1800,12.5\n3600,11",
        "Load (MW),t [min]\n10,0\n12.5,30\n11,60",
        "hour;demand\n0;10\n0,5;12,5\n1;11",
        "time,total\n3600,11\n1800,12.5\n0,10",
        "time,total\n06:00,10\n6:30:00,12.5\n07:00,11",
        "time,total\n23:30,10\n00:00,12.5\n00:30,11",
        "time,total\n23:00,10\n23:30,12.5\n24:00,11",
        "time,total\n11:30 AM,10\n12:00 PM,12.5\n12:30 pm,11",
        "timestamp,load\n2025-01-31T23:30:00Z,10\n2025-02-01T00:00:00Z,12.5\n2025-02-01T00:30:00Z,11",
        "time,load\n2025-10-26 02:30+02:00,10\n2025-10-26 02:00+01:00,12.5\n2025-10-26 02:30+01:00,11",
        "time,load\n31.01.2025 23:30,10\n01.02.2025,12.5\n01.02.2025 00:30,11",
        "time,load\n1/2/2025 23:30,10\n1/3/2025 0:00,12.5\n1/3/2025 0:30,11",
        "date,time,load\n31 Jan 2025,23:30,10\n1 Feb 2025,00:00,12.5\n1 Feb 2025,00:30,11",
        "date,hour,load\n2025-01-31,23.5,10\n2025-02-01,0,12.5\n2025-02-01,0.5,11",
        "time,total\n1738366200,10\n1738368000,12.5\n1738369800,11",
    ],
)
def test_every_way_of_writing_the_times_gives_the_same_curve(read, text):
    levels = read(text).levels
    assert [(level.time, *level.totals) for level in levels] == [(0, 10), (1800, 12.5), (3600, 11)]


def test_seconds_count_from_the_start_of_the_run_and_keep_their_line(read):
    assert read("A title\n\ntime,total1,total2\n60,1,2\n").levels == [(60, 4, [1, 2])]


def test_kilowatts_are_converted_only_for_units_known_to_be_in_megawatts(read):
    text = "time,load (kW)\n0,1500"
    assert read(text, megawatts=True).levels[0].totals == [1.5]
    assert read(text).levels[0].totals == [1500]


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("time,total\n0,10\n5,", "line 3, column 'total': the cell is empty"),
        ("time,total\n0,10\n5,inf", "line 3.*finite"),
        ("time,total\n-5,10", "line 2.*starts at 0"),
        ("time,total\n0,10\n0,11", "line 3.*that of line 2"),
        ("time,total\n10:00,10\n09:00,11", "line 3.*earlier than the time above"),
        ("time,total\n10:00,10\n10:75,11", "line 3.*not a time"),
        ("time,total\n10:00,10\n39600,11", "line 3.*not a time like the others"),
        ("time,total\n2025-01-01 10:00,10\n11:00,11", "line 3.*no date like the others"),
        ("date,total\n01/02/2025,10\n01/03/2025,11", "the day or the month could come first"),
        ("time,load\n45730.25,10\n45730.5,11", "looks like a spreadsheet's date"),
        ("time,load (%)\n0,80", "the unit '%' is not known"),
        ("time (weeks),load\n0,80", "the unit 'weeks' is not known"),
        ("time,price\n0,80", "column of the totals"),
        ("time,total\n", "no rows"),
    ],
)
def test_a_fault_is_named_with_its_line(read, text, fault):
    with pytest.raises(InputError, match=fault):
        read(text)
