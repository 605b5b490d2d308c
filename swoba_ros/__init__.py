"""Roll, pitch and heading from a raw IMU and one GNSS antenna, with an honest covariance."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from swoba_ros.aligner import Aligner
    from swoba_ros.settings import Settings

__all__ = ["Aligner", "Settings"]


def __getattr__(name: str) -> Any:
    # Imported on first use, so that the commands can start, and limit BLAS, before numpy loads.
    if name in __all__:
        return getattr(import_module(f"{__name__}.{name.lower()}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
