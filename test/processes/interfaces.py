"""Generates the message packages that have no wheel, into this virtual environment.

`make test` runs it once. A real ROS installation has, or can have, the real packages.
"""

import os
import subprocess
import sys
from collections import defaultdict
from pathlib import Path
from tempfile import TemporaryDirectory

from swoba_ros.inputs.drivers import MESSAGE_TYPES
from test.driver_types import SENSOR_COMBINED

PACKAGE_XML = """<package format="3">
  <name>{name}</name><version>0.0.0</version><description>For tests</description>
  <maintainer email="tests@swoba-ros.invalid">swoba_ros</maintainer><license>Apache-2.0</license>
  <member_of_group>rosidl_interface_packages</member_of_group>
</package>"""

CMAKE_LISTS = """cmake_minimum_required(VERSION 3.21)
project({name} C CXX)
foreach(package ament_cmake rosidl_default_generators {uses})
  find_package(${{package}} REQUIRED)
endforeach()
# The wheels name the Python headers of the machine that built them.
get_directory_property(targets IMPORTED_TARGETS)
foreach(target ${{targets}})
  get_target_property(folders ${{target}} INTERFACE_INCLUDE_DIRECTORIES)
  if(folders)
    list(FILTER folders EXCLUDE REGEX "/include/python3|/numpy/")
    set_target_properties(${{target}} PROPERTIES INTERFACE_INCLUDE_DIRECTORIES "${{folders}}")
  endif()
endforeach()
rosidl_generate_interfaces({name} {files} DEPENDENCIES {uses})
ament_package()
"""


def packages():
    """The text of each .msg and .srv file, by package."""
    texts = {"tf2_msgs/TFMessage": "geometry_msgs/TransformStamped[] transforms"}
    # One receiver's package and one IMU's stand for all: each takes a quarter of a minute to build.
    texts |= {
        kind.name: kind.definitions[0]
        for kind in MESSAGE_TYPES
        if kind.name.startswith("ublox_msgs")
    }
    groups = (group.split() for group in SENSOR_COMBINED.split(";"))
    fields = [f"{kind} {name}" for kind, *names in groups for name in names]
    texts["px4_msgs/SensorCombined"] = "\n".join(fields)
    files = defaultdict(dict)
    for type_name, text in texts.items():
        package, *_, name = type_name.split("/")
        files[package][f"msg/{name}.msg"] = text
    files["geographic_msgs"]["msg/GeoPoint.msg"] = "\n".join(
        f"float64 {name}" for name in ("latitude", "longitude", "altitude")
    )
    points = "geographic_msgs/GeoPoint ll_point", "geometry_msgs/Point map_point"
    for name, order in ("FromLL", points), ("ToLL", points[::-1]):
        files["robot_localization"][f"srv/{name}.srv"] = "\n---\n".join(order)
    return files


def generate(name, files):
    prefix, is_geographic = sys.prefix, any("GeoPoint" in text for text in files.values())
    uses = "geometry_msgs std_msgs" + " geographic_msgs service_msgs" * is_geographic
    path = f"{prefix}/bin{os.pathsep}{os.environ['PATH']}"
    environment = {**os.environ, "PATH": path, "AMENT_PREFIX_PATH": prefix}
    options = [f"-DCMAKE_{kind}={prefix}" for kind in ("PREFIX_PATH", "INSTALL_PREFIX")]
    options += [f"-DPython3_EXECUTABLE={sys.executable}", "-DBUILD_TESTING=OFF"]
    build_files = {
        "package.xml": PACKAGE_XML.format(name=name),
        "CMakeLists.txt": CMAKE_LISTS.format(name=name, files=" ".join(files), uses=uses),
    }
    with TemporaryDirectory() as folder:
        for file, text in (files | build_files).items():
            Path(folder, file).parent.mkdir(exist_ok=True)
            Path(folder, file).write_text(text)
        for step in (["-B", "build", *options], ["--build", "build", "--target", "install", "-j2"]):
            done = subprocess.run(
                ["cmake", *step], cwd=folder, env=environment, capture_output=True, text=True
            )
            if done.returncode:
                sys.exit(f"{done.stdout}{done.stderr}{name} could not be generated")


if __name__ == "__main__":
    if sys.prefix == sys.base_prefix:
        sys.exit("run this in a virtual environment, as `make test` does")
    for package in packages().items():
        generate(*package)
