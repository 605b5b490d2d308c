import json

import pytest

from swoba_ros.cli.main import main

QUICK = ["--duration", "25", "-p", "imu.grade:=tactical"]


def test_a_scene_gives_tables_and_a_plot(capsys, tmp_path):
    assert main(["budget", "car", *QUICK, "--plot", str(tmp_path / "budget.png")]) == 0
    text = capsys.readouterr().out
    assert all(part in text for part in ("Heading error", "by window length", "Largest at the end"))
    assert (tmp_path / "budget.png").read_bytes().startswith(b"\x89PNG")


def test_a_recording_gives_json_whose_sources_add_up(capsys, tmp_path):
    bag = str(tmp_path / "drive")
    main(["simulate", "drone", bag, "--duration", "25"])
    capsys.readouterr()
    assert main(["budget", bag, *QUICK, "--json", "-p", "refine:=false"]) == 0
    found = json.loads(capsys.readouterr().out)
    sources = found["offset_deg"] | found["sigma_deg"]
    heading = {name: series[-1][2] for name, series in sources.items()}
    at_ten = next(each for each in found["windows"] if each["window"] == 10)
    assert sum(each**2 for each in heading.values()) ** 0.5 == pytest.approx(
        at_ten["total_deg"][2], 1e-3
    )
    assert found["dominant"]["heading"] == max(heading, key=heading.get)
    assert found["refined"] is None


def test_a_cruise_never_reaches_the_limit(capsys):
    assert main(["budget", "cruise", "--duration", "15"]) == 0
    assert "the paper's estimator, never; refined, never" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["lorry"], "the scenes are"),
        (["car", "--duration", "5"], "shorter window"),
        (["car", "--duration", "1e9"], "--duration"),
        (["car", "--start", "5"], "for recordings"),
        (["car", "--plot", "budget.txt"], ".png"),
        (["car", "-p", "imu.grade:=good"], "tactical"),
    ],
)
def test_bad_input_gets_one_line(capsys, arguments, cause):
    assert main(["budget", *arguments]) == 2
    out, err = capsys.readouterr()
    assert not out
    assert cause in err
    assert err.count("\n") == 1
