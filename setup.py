from glob import glob

from setuptools import find_packages, setup

NAME = "swoba_ros"

setup(
    name=NAME,
    version="0.1.0",
    description="Roll, pitch and heading from a raw IMU and one GNSS antenna",
    license="Apache-2.0",
    python_requires=">=3.10",
    packages=find_packages(include=[NAME, f"{NAME}.*"]),
    package_data={"": ["*.html", "py.typed"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
        (f"share/{NAME}/launch", glob("launch/*.launch.py")),
        (f"share/{NAME}/config", glob("config/*.yaml")),
        # pip ignores install_scripts, so the scripts that ROS looks for go in as data.
        (f"lib/{NAME}", ["resource/align_node", "resource/helper"]),
    ],
    entry_points={"console_scripts": [f"swoba = {NAME}.cli.main:main"]},
    install_requires=[
        "allantools",
        'backports.zstd; python_version < "3.14"',
        "jinja2",
        "lz4",
        "matplotlib",
        "mcap",
        "numpy>=1.21.5",
        "pymap3d",
        "pyyaml",
        "rich",
        "rosbags>=0.11",
        "scipy>=1.8",
        "transforms3d",
    ],
    extras_require={
        # Kilted, unless a constraint on ros-rclpy says otherwise. Linux on x86_64 only.
        "ros": [
            "ros-diagnostic-msgs",
            "ros-geometry-msgs",
            "ros-nav-msgs",
            "ros-rclpy[fastrtps]",
            "ros-rosgraph-msgs",
            "ros-sensor-msgs",
            "ros-std-msgs",
            "ros-std-srvs",
        ],
        "test": [
            "hypothesis",
            "pyproj",
            "pytest",
            "pytest-xdist",
            "python-ins",
            "setuptools>=70.1",
        ],
    },
)
