import tracemalloc

import numpy as np
import pytest

from swoba_ros.errors import InputError
from swoba_ros.navigation.rotations import about_up
from swoba_ros.recordings import reference
from swoba_ros.recordings.reference import read_reference

# Yaws of 0, 90 and 180 degrees; the second quaternion has the other sign.
PLAIN = "stamp,qx,qy,qz,qw\n10.0,0,0,0,1\n11.0,0,0,-0.7071068,-0.7071068\n20.0,0,0,1,0\n"


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "truth.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_reference(path)

    return read


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        PLAIN.replace("\n", "\r\n").encode("utf-16"),
        PLAIN.replace(",", ";").replace(".", ",") + ";;;;\n",
        PLAIN.replace(",", "\t").upper(),
        "Drive of Monday\n\n# " + PLAIN.replace(",", " "),
        "qw,note,stamp,qx,qy,qz\n0,,20,0,0,1\nnan,,15,0,0,0\n1,,10,0,0,0\n0.7071068,,11,0,0,0.7071068",
    ],
    ids=lambda _: "",
)
def test_the_error_is_against_the_interpolated_reference_and_unknown_outside_it(read, content):
    stamps = np.array([5.0, 10.5, 15.0, 40.0])
    errors = np.degrees(read(content).errors(stamps, np.array([about_up(np.radians(47))] * 4)))
    assert errors[1] == pytest.approx([0, 0, 2], abs=1e-4)
    assert np.isnan(errors[[0, 2, 3]]).all()


@pytest.mark.parametrize(
    ("content", "advice"),
    [
        (PLAIN.replace("qw", "w"), "start it with stamp,qx,qy,qz,qw"),
        (PLAIN.replace("0,0,1,0", "0,0,90,0"), "line 4.*unit quaternion"),
        (PLAIN + "21.0,0,0", "line 5"),
        ("stamp,qx,qy,qz,qw\n" + "1.7E+09,0,0,0,1\n" * 9, "not rounded"),
    ],
)
def test_a_file_that_is_no_reference_is_refused_with_the_line(read, content, advice):
    with pytest.raises(InputError, match=advice):
        read(content)


def test_too_many_lines_are_refused_and_fewer_take_little_more_than_their_numbers(
    read, monkeypatch
):
    content = ("stamp,qx,qy,qz,qw\n" + "".join(f"{k},0,0,0,1\n" for k in range(20_000))).encode()
    tracemalloc.start()
    try:
        assert len(read(content).stamps) == 20_000
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 3 * 20_000 * 5 * 8
    monkeypatch.setattr(reference, "MOST_ROWS", 10_000)
    with pytest.raises(InputError, match="over 10,000 lines"):
        read(content)
