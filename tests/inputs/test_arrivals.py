import pytest

from optemu import InputError
from optemu.inputs.arrivals import read_arrivals

HEADER = "time,sender,receiver,received\n"


def read(tmp_path, text):
    (tmp_path / "arrivals.csv").write_text(text)
    return read_arrivals(tmp_path / "arrivals.csv", ["a,b", "-1"])


def test_times_are_exact_and_a_message_in_between_takes_the_delay_before_it(tmp_path):
    recording = read(tmp_path, HEADER + '1,"a,b",\'-1,1.5\n99999999.000000001,"a,b",\'-1,99999999.000000004\n1e8,,,\n')
    times = [0, 10**9, 99999999 * 10**9, 99999999 * 10**9 + 1]
    assert [recording.links[0, 1].at(time) for time in times] == [5 * 10**8] * 3 + [3]
    assert recording.cut == 10**17


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("time,delay\n", "expected the arrivals.csv of a live run"),
        (HEADER + "1,c,-1,2\n", "line 2: this scenario has no node 'c'"),
        (HEADER + "1,-1,-1\n", "line 2: found '1,-1,-1'"),
        (HEADER + "nan,-1,-1,2\n", "line 2: found 'nan'"),
        (HEADER + "1,-1,-1,1e999999\n", "line 2: found '1e999999'"),
        (HEADER + "2,-1,-1,1\n", "cannot be received at 1 s"),
        (HEADER + "2,-1,-1,3\n1,-1,-1,3\n", "line 3: the rows of each link must be in order"),
    ],
)
def test_a_damaged_file_is_refused_with_its_line(tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        read(tmp_path, text)
