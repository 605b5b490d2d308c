"""Where the public recordings are. They are not in this repository."""

import os
from pathlib import Path

# In the environment, so that the workers' processes know it too.
_VARIABLE = "SWOBA_RECORDINGS"
_BESIDE_THE_REPOSITORY = Path(__file__).resolve().parents[3] / "shared" / "recordings"


def folder() -> Path:
    return Path(os.environ.get(_VARIABLE) or _BESIDE_THE_REPOSITORY)


def look_in(given: str | None) -> None:
    if given:
        if not Path(given).is_dir():
            raise ValueError(f"--recordings {given} is no folder")
        os.environ[_VARIABLE] = str(Path(given).resolve())
