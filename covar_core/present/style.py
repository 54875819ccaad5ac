"""The house style: a title, a logo and colours, shared by the report and the figures."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

Colour = Literal["blue", "orange", "green", "purple", "teal", "brown", "red", "grey", "ink", "pale"]
#: For series that have no colour of their own. After these, they repeat with dashes.
COLOURS: tuple[Colour, ...] = ("blue", "orange", "green", "purple", "teal", "brown")
_BUILT_IN = {
    **{"blue": "#17497b", "orange": "#c8681c", "green": "#2b7a5b", "purple": "#7a4b9c", "teal": "#1f8fa3"},
    **{"brown": "#7d5a3c", "red": "#b3261e", "grey": "#8793a1", "ink": "#1b2430", "muted": "#56616d"},
    **{"rule": "#dfe3e8", "crisis": "#f5ecdd"},
}
#: The least contrast against white. WCAG asks for 4.5, but some text is on a tinted background.
_TEXT_CONTRAST = 5.5


@dataclass(frozen=True)
class ReportStyle:
    title: str | None = None
    logo: str | None = None
    """A `data:` URL."""
    colours: list[str] | None = None

    @classmethod
    def of(cls, settings: Mapping[str, Any]) -> ReportStyle:
        return cls(**settings.get("report", {}))

    @property
    def name(self) -> str:
        return self.title or "Systemic risk monitor"

    @property
    def palette(self) -> dict[str, str]:
        """The study's colours replace the built-in series colours, in order. Red is reserved for warnings."""
        named = _BUILT_IN | dict(zip(COLOURS, self.colours or (), strict=False))
        first = np.array(list(bytes.fromhex(named["blue"][1:]))) / 255
        link = next(first * k for k in np.linspace(1, 0, 51) if _contrast(first * k) >= _TEXT_CONTRAST)
        return named | {"pale": _hex(0.35 * first + 0.65), "tint": _hex(0.16 * first + 0.84), "link": _hex(link)}


def _contrast(rgb: np.ndarray) -> float:
    linear = np.where(rgb <= 0.04045, rgb / 12.92, ((rgb + 0.055) / 1.055) ** 2.4)
    return float(1.05 / (linear @ [0.2126, 0.7152, 0.0722] + 0.05))


def _hex(rgb: np.ndarray) -> str:
    return "#" + bytes(np.round(255 * rgb).astype(np.uint8)).hex()
