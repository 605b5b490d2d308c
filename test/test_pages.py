import re

from benchmarks import pages
from benchmarks.accuracy.command import SECTIONS


def test_a_benchmark_renews_its_own_blocks_alone(tmp_path):
    page, text = (
        tmp_path / "page.md",
        "<!-- a -->\n{}\n<!-- end -->\nProse.\n<!-- b -->\nold\n<!-- end -->",
    )
    page.write_text(text.format("old"))
    pages.write(page, {"a": r"| \1 |", "c": "unseen"})
    assert page.read_text() == text.format(r"| \1 |")


def test_each_block_of_the_accuracy_page_is_a_section():
    names = re.findall(r"<!-- (\w+)(?: targets)? -->", (pages.DOCS / "accuracy.md").read_text())
    assert set(names) - set(SECTIONS) == {"end"}
