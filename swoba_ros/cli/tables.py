"""The tables and figures that the analysis commands put out."""

from argparse import ArgumentTypeError
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from swoba_ros.cli.output import output_file

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PICTURE_SUFFIXES = (".png", ".svg", ".pdf")


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """A heading may have several lines. The table is never squeezed to fit, which would cut it."""
    from rich import box
    from rich.console import Console
    from rich.table import Table

    table = Table(*header, box=box.SIMPLE_HEAD, show_edge=False, padding=(0, 1, 0, 0))
    for row in rows:
        table.add_row(*row)
    print(f"{title}\n", flush=True)
    Console(width=200, markup=False, highlight=False, emoji=False).print(table)
    print()


def picture_path(text: str) -> Path:
    """An argument type."""
    path = Path(text)
    if path.suffix.lower() not in PICTURE_SUFFIXES:
        raise ArgumentTypeError(f"must end with {' or '.join(PICTURE_SUFFIXES)}")
    return path


def save_figure(figure: "Figure", path: Path) -> None:
    with output_file(path) as file:
        figure.savefig(file.buffer, format=path.suffix[1:].lower(), dpi=110)
