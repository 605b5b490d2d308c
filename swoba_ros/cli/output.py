"""Progress on stderr, tables, and files that are written whole or not at all."""

import os
import shutil
import sys
from argparse import ArgumentTypeError
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, TextIO

from swoba_ros.cli.main import printable
from swoba_ros.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure


_RECORDING_SUFFIXES = (".bag", ".active", ".mcap", ".db3", ".zstd")
# What each kind of output has near its start.
_MARKS = {"history": b"stamp,state,qx,qy,qz,qw,roll_deg,", "report": b"<title>Alignment of "}


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float], None]]:
    """Yields a function to call with the share that is done. Only a terminal shows the bar."""
    if not sys.stderr.isatty():
        yield lambda share: None
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    # Results go to stdout as they are, so it is not routed through the bar.
    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(escape(printable(label)), total=1)
        yield lambda share: bar.update(task, completed=share)


@contextmanager
def output_file(
    path: Path, inputs: Iterable[Path] = (), kind: str | None = None
) -> Iterator[TextIO]:
    """A text file that takes the place of `path` only once the block has ended well.

    With a `kind`, only that of an empty file, or of an earlier output of that kind.
    """
    target = path.resolve()
    is_recording = target.suffix in _RECORDING_SUFFIXES or target.name == "metadata.yaml"
    if (is_recording and target.exists()) or any(target == other.resolve() for other in inputs):
        raise InputError(f"{path} is a recording or one of the inputs; choose another name")
    # A device or a pipe, such as /dev/stdout, is written to and not replaced.
    is_special = path.exists() and not path.is_file()
    draft = path if is_special else target.with_name(f".swoba-{os.getpid()}-{target.name[:100]}")
    try:
        if kind and path.is_file() and not _is_empty_or(kind, path):
            raise InputError(
                f"{path} exists, and is no {kind}; choose another name, or add --force"
            )
        with draft.open("w", encoding="utf-8", errors="replace", newline="") as file:
            if path.is_file():
                shutil.copymode(path, draft)
            yield file
        if not is_special:
            draft.replace(target)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}; choose another place") from None
    finally:
        if not is_special and draft.exists():
            draft.unlink()


def _is_empty_or(kind: str, path: Path) -> bool:
    with path.open("rb") as file:
        start = file.read(1000)
    return not start or _MARKS[kind] in start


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
