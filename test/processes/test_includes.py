"""Our launch files inside a robot's own. Nothing is started: each process is only noted."""

import pytest

pytest.importorskip("launch_ros", reason="needs launch_ros, from a ROS 2 installation")
pytest.importorskip("launch_xml", reason="needs launch_xml")

from ament_index_python.packages import get_packages_with_prefixes
from launch.actions import ExecuteProcess, IncludeLaunchDescription
from launch.launch_description_sources import AnyLaunchDescriptionSource
from launch.utilities import perform_substitutions

from launch import LaunchDescription, LaunchService
from test.processes.rig import LAUNCH

if not {"robot_localization", "swoba_ros"} <= set(get_packages_with_prefixes()):
    pytest.skip("needs robot_localization, and this package built", allow_module_level=True)

LATER = """<launch>
  <arg name="params_file" default="nav2.yaml"/>
  <arg name="use_sim_time" default="false"/>
  <node pkg="swoba_ros" exec="align_node" name="later"
        args="$(var params_file) $(var use_sim_time)"/>
</launch>"""
IN_XML = """<launch>
  <set_remap from="/tf" to="tf"/>
  <include file="{ours}"/>
  <include file="{later}"/>
</launch>"""
IN_PYTHON = """
from launch import LaunchDescription
from launch.actions import IncludeLaunchDescription as Include
from launch.launch_description_sources import AnyLaunchDescriptionSource as Source
from launch_ros.actions import SetRemap

def generate_launch_description():
    includes = [Include(Source(file)) for file in ("{ours}", "{later}")]
    return LaunchDescription([SetRemap("/tf", "tf"), *includes])
"""


@pytest.mark.parametrize("ours", ["align.launch.py", "localization.launch.py"])
@pytest.mark.parametrize(("name", "text"), [("robot.xml", IN_XML), ("robot.py", IN_PYTHON)])
def test_a_later_include_keeps_its_arguments_and_remaps(tmp_path, monkeypatch, ours, name, text):
    (later := tmp_path / "later.xml").write_text(LATER)
    (robot := tmp_path / name).write_text(text.format(ours=LAUNCH / ours, later=later))
    commands = {}

    def note(process, context):
        words = [perform_substitutions(context, word) for word in process.cmd]
        (node,) = (word.removeprefix("__node:=") for word in words if word.startswith("__node:="))
        commands[node] = words

    monkeypatch.setenv("ROS_LOG_DIR", str(tmp_path))
    monkeypatch.setattr(ExecuteProcess, "execute", note)
    service = LaunchService()
    include = IncludeLaunchDescription(AnyLaunchDescriptionSource(str(robot)))
    service.include_launch_description(LaunchDescription([include]))
    assert service.run() == 0

    def remaps(node):
        return [word for word in commands[node] if ":=" in word and not word.startswith("__")]

    assert commands["later"][1:3] == ["nav2.yaml", "false"]
    assert remaps("later") == ["/tf:=tf"]
    assert all("/tf:=tf" in words for words in commands.values())
    if ours == "localization.launch.py":
        outputs = [
            [word for word in remaps(node) if word.startswith("odometry/filtered")]
            for node in ("ekf_filter_node_odom", "ekf_filter_node_map", "swoba")
        ]
        assert outputs == [[f"odometry/filtered:=odometry/{n}"] for n in ("local", *["global"] * 2)]
        assert "publish_tf:=true" in commands["swoba"]
