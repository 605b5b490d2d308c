"""The files that ship beside the code."""

import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import yaml

from swoba_ros.files.parameter_files import load
from swoba_ros.settings import PARAMETERS, Settings

ROOT = Path(__file__).parents[2]
CONFIG = ROOT / "config" / "align.yaml"


def test_the_configuration_sets_only_defaults():
    given = load([CONFIG], node="/robot/swoba")
    assert Settings.from_parameters(given) == Settings()
    assert set(given) == {name for name, item in PARAMETERS.items() if item.default is not None}


def test_the_configuration_shows_every_parameter_with_a_valid_example(tmp_path):
    uncommented = re.sub(r"(?m)^( +)# (\w+: [\d\[~])", r"\1\2", CONFIG.read_text())
    (tmp_path / "all.yaml").write_text(uncommented)
    assert set(load([tmp_path / "all.yaml"])) == set(PARAMETERS)


def test_package_xml_names_each_ros_package_that_is_imported():
    sources = [*(ROOT / "swoba_ros").rglob("*.py"), *(ROOT / "launch").glob("*.py")]
    pattern = r"(?m)^\s*(?:from|import) (rclpy|ament\w+|launch\w*|\w+_(?:msgs|srvs|interfaces))\b"
    imported = {name for path in sources for name in re.findall(pattern, path.read_text())}
    declared = {item.text for item in ElementTree.parse(ROOT / "package.xml").iter("exec_depend")}
    assert {"rclpy", "launch_ros"} <= imported <= declared


def test_a_wheel_holds_all_the_code_and_what_ros2_launch_looks_for(tmp_path):
    source = tmp_path / "source"
    leftovers = shutil.ignore_patterns(".*", "__pycache__", "*.egg-info", "build", "install", "log")
    shutil.copytree(ROOT, source, ignore=leftovers)
    build = "from setuptools import build_meta; build_meta.build_wheel('..')"
    subprocess.run([sys.executable, "-c", build], cwd=source, check=True, capture_output=True)

    (path,) = tmp_path.glob("*.whl")
    version = ElementTree.parse(ROOT / "package.xml").findtext("version")
    data = f"swoba_ros-{version}.data/data"
    with zipfile.ZipFile(path) as wheel:
        names = set(wheel.namelist())
        for script in ("align_node", "helper"):
            assert wheel.getinfo(f"{data}/lib/swoba_ros/{script}").external_attr >> 16 & 0o100
    code = {str(file.relative_to(source)) for file in source.glob("swoba_ros/**/*.*")}
    shared = ["ament_index/resource_index/packages/swoba_ros", "swoba_ros/launch/align.launch.py"]
    assert code | {f"{data}/share/{name}" for name in shared} <= names


def test_only_the_map_filter_takes_a_yaw_and_only_from_the_aligner():
    sections = yaml.safe_load((ROOT / "config" / "localization.yaml").read_text())
    yaw_sources = []
    for title, section in sections.items():
        parameters = section["ros__parameters"]
        for name, value in parameters.items():
            if name.endswith("_covariance"):
                assert np.linalg.eigvalsh(np.reshape(value, (15, 15))).min() > 0
            if name.endswith("_config") and np.reshape(value, (5, 3))[1, 2]:
                yaw_sources.append((title, parameters[name.removesuffix("_config")]))
    assert yaw_sources == [("/**/ekf_filter_node_map", "swoba/orientation")]


def test_navsat_transform_is_not_remapped_to_a_topic_that_it_does_not_read():
    root = Path(__file__).parents[2]
    assert "use_odometry_yaw: true" in (root / "config/localization.yaml").read_text()
    assert "swoba/orientation" not in (root / "launch/localization.launch.py").read_text()


def test_package_xml_has_no_key_of_pips_which_bloom_refuses():
    keys = [
        item.text for item in ElementTree.parse(ROOT / "package.xml").iter() if "depend" in item.tag
    ]
    assert "python3-numpy" in keys and not [key for key in keys if key.endswith("-pip")]
