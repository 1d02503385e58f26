from optemu.cli.progress import Lines


def lines_of(capsys, duration):
    """For steady work that takes `duration` seconds."""
    now = 0
    show = Lines(lambda: now)
    for now in range(1, duration + 1):
        show(now / duration, "busy")
    return capsys.readouterr().err.splitlines()


def test_short_work_prints_no_progress(capsys):
    assert lines_of(capsys, 15) == []


def test_long_work_says_how_long_it_has_to_go_ever_less_often(capsys):
    assert lines_of(capsys, 100) == [
        "progress: 10.0% done, about 0:01:30 to go; busy",
        "progress: 30.0% done, about 0:01:10 to go; busy",
        "progress: 70.0% done, about 0:00:30 to go; busy",
    ]
