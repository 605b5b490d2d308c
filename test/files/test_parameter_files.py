import pytest

from swoba_ros.errors import InputError
from swoba_ros.files.parameter_files import load

MEANT = {"imu.gyroscope_bias_sigma": 0.001, "gnss.lever_arm": [0, 0, 1.5], "refine": False}
NESTED = """\
/**:
  ros__parameters:
    use_sim_time: true
    imu:  # 0.06°/s
      gyroscope_bias_sigma: 1e-3
    gnss:
      lever_arm: [0, 0, 1.5]
    refine: false
"""
DOTTED = "imu.gyroscope_bias_sigma: 1.0E-3\ngnss.lever_arm:\n- 0\n- 0\n- 1.5\nrefine: False\n"
OTHER_NODE = "ekf_node:\n  ros__parameters:\n    frequency: 30\n    window: 3\n"


def under(text, *keys):
    for key in reversed(keys):
        text = f"{key}:\n" + "".join(f"  {line}\n" for line in text.splitlines())
    return text


@pytest.fixture
def loaded(tmp_path):
    def loaded(content, *assignments, node=None):
        path = tmp_path / "robot.yaml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load([path], assignments, node)

    return loaded


@pytest.mark.parametrize(
    "content",
    [
        NESTED,
        DOTTED,
        NESTED.replace("/**", "swoba"),
        NESTED.replace("/**", "/robot/swoba"),
        NESTED.replace("  ", "\t"),
        NESTED.replace(": ", ":\xa0"),
        NESTED.replace("1e-3", "'0.001'"),
        NESTED.replace("\n", "\r\n").encode("utf-8-sig"),
        NESTED.encode("utf-16"),
        NESTED.encode("cp1252"),
        OTHER_NODE + NESTED,
        f"---\n{OTHER_NODE}---\n{NESTED}---\n",
        under(DOTTED, "swoba"),
        under(f"{DOTTED}imu:\n  # grade: tactical", "robot", "swoba", "ros__parameters"),
        under("refine: true", "/**", "ros__parameters") + under(DOTTED, "swoba", "ros__parameters"),
        "other:\n  ros__parameters: &shared\n    refine: true\n    gnss.lever_arm: [0, 0, 1.5]\n"
        + under(
            "<<: *shared\nrefine: off\nimu.gyroscope_bias_sigma: .001", "/**", "ros__parameters"
        ),
    ],
    ids=lambda _: "",
)
def test_a_file_means_the_same_however_it_was_typed(loaded, content):
    assert loaded(content) == MEANT


def test_assignments_override_files_and_take_each_parameters_own_kind(loaded):
    assignments = "refine:=true", "base_frame:=123", "window:=1e1", "gnss.lever_arm:=[1, 2,3]"
    changed = {"refine": True, "base_frame": "123", "window": 10, "gnss.lever_arm": [1, 2, 3]}
    assert loaded(NESTED, *assignments) == MEANT | changed
    assert loaded("gnss.velocity_frame: NED") == {"gnss.velocity_frame": "ned"}
    assert loaded("# nothing yet\n") == {}


def test_a_running_node_takes_its_own_sections_and_ross_own_parameters(loaded):
    fleet = "".join(under(f"window: {n}", f"/robot{n}/swoba", "ros__parameters") for n in (1, 2))
    assert loaded(fleet, node="/robot2/swoba") == {"window": 2}
    assert loaded(NESTED, "ekf:frequency:=3", node="/a/b") == MEANT | {"use_sim_time": True}
    assert loaded(OTHER_NODE, node="/swoba") == {}
    with pytest.raises(InputError, match="keep one"):
        loaded(fleet)


ALIASES = "a0: &a0 {x: 1, y: 1}\n" + "".join(
    f"a{n + 1}: &a{n + 1} {{x: *a{n}, y: *a{n}, z: *a{n}}}\n" for n in range(18)
)


@pytest.mark.parametrize(
    ("content", "advice"),
    [
        (NESTED.replace("lever_arm", "leverarm"), r"did you mean gnss\.lever_arm\?"),
        ("grade: tactical", r"did you mean imu\.grade\?"),
        (NESTED.replace("ros__", "ros_"), "two underscores"),
        (NESTED.replace("/**", "swoab"), "name the section swoba"),
        (NESTED.replace("1.5]", "1.5"), "line 8 is not YAML"),
        ("imu:\n  grade: auto\n\tgyroscope_bias: 0", "not tabs"),
        ("window: 5\nwindow: 6", "given twice"),
        ("window: 1,5", "must be a number"),
        ("gnss.velocity_sigma: 0,05", "one or three numbers"),
        ("gnss.lever_arm: 0,0,1,5", "one or three numbers"),
        ("window:", "must be a number"),
        ("window: .nan", "must be a number"),
        ("window: 1e9", "from 0.1 to 600"),
        ("update_rate: 100000", "to 100 Hz"),
        ("refine: maybe", "true or false"),
        ("- window", "no 'name: value' lines"),
        (b"\0\1\2", "not text"),
        ("#" * 2**21, "over 1 MiB"),
        ("[" * 5000, "levels"),
        ("a: &a {b: *a}", "levels"),
        (ALIASES, "entries"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_a_mistake_gets_one_line_with_the_file_and_the_fix(loaded, content, advice):
    with pytest.raises(InputError, match=f"robot.yaml.*{advice}") as caught:
        loaded(content)
    assert "\n" not in str(caught.value)


def test_an_assignment_with_a_plain_equals_sign_is_shown_the_form():
    with pytest.raises(InputError, match="NAME:=VALUE"):
        load(assignments=["window=5"])
