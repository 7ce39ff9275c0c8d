"""What every picture needs: a figure, units for its axes, and a file."""

import io
import os
import warnings
from pathlib import Path

from matplotlib.figure import Figure

from rtspec.files import atomic_write
from rtspec.units import format_duration, format_frequency, parse_duration, parse_frequency, unit_of

_FORMATS = ("png", "svg", "pdf", "jpg", "jpeg")
_LABELS = {"us": "\u00b5s", "d": "days", "yr": "years", "/d": "per day", "/yr": "per year"}


class _Picture(Figure):
    def _repr_png_(self) -> bytes:
        """A notebook shows a plain Figure only once pyplot has been used."""
        self.savefig(png := io.BytesIO(), format="png")
        return png.getvalue()


def new_figure(height_in: float) -> Figure:
    return _Picture(figsize=(10, height_in), dpi=120, layout="constrained")


def check_format(path: str | os.PathLike[str]) -> str:
    """The picture format that the name of the file asks for."""
    suffix = Path(path).suffix[1:].lower() or "png"
    if suffix not in _FORMATS:
        raise ValueError(f"--plot {path}: the name must end in .{', .'.join(_FORMATS)}")
    return suffix


def save_figure(figure: Figure, path: str | os.PathLike[str]) -> None:
    with atomic_write(path, "wb") as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a heading in another script
        figure.savefig(file, format=check_format(path))


def time_unit(span_s: float) -> tuple[float, str]:
    """Seconds per unit, and the unit's name, for an axis of this length."""
    unit = unit_of(format_duration(span_s))
    return parse_duration("1" + unit), _LABELS.get(unit, unit)


def frequency_unit(highest_hz: float) -> tuple[float, str]:
    """Hertz per unit, and the unit's name, for an axis that goes this high."""
    unit = unit_of(format_frequency(highest_hz))
    return parse_frequency("1" + unit), _LABELS.get(unit, unit)
