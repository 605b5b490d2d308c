"""The docs and the layout, held to the code."""

import ast
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
SOURCES = sorted((ROOT / "swoba_ros").rglob("*.py"))
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# From the bottom up.
ESTIMATOR = (
    "errors navigation grades settings sensors result verdict samples oba refine diagnosis "
    "reasons progress aligner"
)
LAYERS = f"{ESTIMATOR} __init__ simulation inputs report analysis ros cli __main__".split()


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


def test_troubleshooting_has_a_row_for_each_code_and_no_other():
    calls = [call for path in SOURCES for call in nodes(path, ast.Call)]
    notices = [call for call in calls if getattr(call.func, "id", "") == "Notice"]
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
