"""The docs' tables: what stands between `<!-- NAME -->` and `<!-- end -->` is a benchmark's."""

import re
from pathlib import Path

DOCS = Path(__file__).parents[1] / "docs"


def write(page: Path, blocks: dict[str, str]) -> None:
    """Blocks that are not among these stay as they are."""

    def renewed(found: re.Match) -> str:
        name = found[1]
        return f"<!-- {name} -->\n{blocks[name]}\n<!-- end -->" if name in blocks else found[0]

    pattern = r"(?s)<!-- ([\w ]+) -->.*?<!-- end -->"
    page.write_text(re.sub(pattern, renewed, page.read_text("utf-8")), "utf-8")
