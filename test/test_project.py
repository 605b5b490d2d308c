"""The docs and the layout, held to the code."""

import ast
import graphlib
import inspect
import re
from pathlib import Path

import pytest

from swoba_ros import Aligner
from swoba_ros.inputs.drivers import types_of
from swoba_ros.inputs.samples import KINDS
from swoba_ros.inputs.streams import STREAMS

ROOT = Path(__file__).parents[1]
SOURCES = sorted((ROOT / "swoba_ros").rglob("*.py"))
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# From the bottom up.
ESTIMATOR = (
    "errors navigation settings findings result tuning memory sensor_model inputs estimation "
    "monitoring step schedule aligner"
)
AROUND_IT = "__init__ files pipeline recordings outputs simulation tools ros cli __main__"
LAYERS = f"{ESTIMATOR} {AROUND_IT}".split()


def nodes(path, kind):
    return [node for node in ast.walk(ast.parse(path.read_text())) if isinstance(node, kind)]


def imported_by(path):
    plain = [name.name for node in nodes(path, ast.Import) for name in node.names]
    froms = nodes(path, ast.ImportFrom)
    return plain + [f"{node.module}.{name.name}" for node in froms for name in node.names]


def test_imports_run_one_way():
    for path in SOURCES:
        layer = path.relative_to(ROOT / "swoba_ros").parts[0].removesuffix(".py")
        for name in imported_by(path):
            package, part = [*name.split("."), ""][:2]
            if package == "swoba_ros" and part in LAYERS:
                assert LAYERS.index(part) <= LAYERS.index(layer), f"{path} imports {name}"
            assert package != "rclpy" or layer == "ros", path
            if layer in ESTIMATOR.split():
                assert package not in ("time", "logging", "os", "yaml", "rosbags", "rich"), path


def test_no_module_imports_itself_through_others():
    def module(path):
        return ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")

    modules = set(map(module, SOURCES))
    graph = {
        module(path): {n if n in modules else n.rpartition(".")[0] for n in imported_by(path)}
        for path in SOURCES
    }
    assert modules <= set(graphlib.TopologicalSorter(graph).static_order())


def test_each_stream_has_its_samples_its_method_its_types_and_its_launch_argument():
    launch = (ROOT / "launch" / "align.launch.py").read_text()
    topics = ast.literal_eval(re.search(r"(?ms)^TOPICS = (\{.*?\})", launch)[1])
    assert topics == {name: stream.topic for name, stream in STREAMS.items()}
    assert [*KINDS, "accel"] == list(STREAMS)
    for name, stream in list(STREAMS.items())[:-1]:
        arguments = list(inspect.signature(getattr(Aligner, f"add_{name}")).parameters)
        assert arguments == ["self", "stamp", *KINDS[name].arguments]
        assert sum(kind.write is not None for kind in types_of(stream).values()) == 1


def test_troubleshooting_has_a_row_for_each_code_and_no_other():
    calls = [call for path in SOURCES for call in nodes(path, ast.Call)]
    notices = [
        call for call in calls if getattr(call.func, "id", "") in ("Finding", "_stops", "_waits")
    ]
    codes = {call.args[0].value for call in notices if isinstance(call.args[0], ast.Constant)}
    page = (ROOT / "docs/troubleshooting.md").read_text().split("## Unused samples")[0]
    assert set(re.findall(r"^\| `(\w+)` \|", page, re.MULTILINE)) == codes


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_python_example_runs(capsys):
    exec(re.search(r"```python\n(.*?)```", (ROOT / "docs/code.md").read_text(), re.DOTALL)[1], {})
    assert capsys.readouterr().out == "waiting\n"
