"""The house style of the page and the figures."""

from __future__ import annotations

import base64
import io
import re
from pathlib import Path
from typing import Annotated
from xml.etree import ElementTree

from pydantic import AfterValidator, Field, field_validator

from .section import OneOrMore, Settings
from .urls import is_url

#: The picture travels in the settings, and Prefect takes 512 kB of those.
MOST_LOGO_BYTES = 200_000
SVG = "image/svg+xml"
_HELD = re.compile(r"data:image/[a-z+]+;base64,([A-Za-z0-9+/=]*)")


def is_picture(setting: object) -> bool:
    """Whether a setting holds the logo itself."""
    return isinstance(setting, str) and _HELD.fullmatch(setting) is not None


def _colour(text: str) -> str:
    """As `#rrggbb`, so that nothing else can reach a style sheet."""
    name = text.strip().lower()
    if digits := re.fullmatch("#?([0-9a-f]{6})|#([0-9a-f]{3})", name):
        return "#" + (digits[1] or "".join(2 * digit for digit in digits[2]))
    from matplotlib.colors import CSS4_COLORS

    if name not in CSS4_COLORS:
        raise ValueError(f'{text!r} is not a colour such as "#003299" or "navy"')
    return str(CSS4_COLORS[name]).lower()


class ReportSettings(Settings):
    """The house style of the page and the figures."""

    title: str | None = Field(
        None, min_length=1, max_length=120, description="Heads the page, signs the figures and names the flow runs."
    )
    logo: str | None = Field(
        None, description="A PNG, JPEG or SVG file of at most 200 kB. The run keeps the picture, and not its path."
    )
    colours: Annotated[OneOrMore[Annotated[str, AfterValidator(_colour)]], Field(max_length=6)] | None = Field(
        None, description="Up to six, such as `#003299` or `navy`, for the lines of a chart. The first is the page's."
    )

    @field_validator("logo")
    @classmethod
    def _as_picture(cls, logo: str | None) -> str | None:
        if logo is None:
            return None
        held = _HELD.fullmatch(logo)
        name, content = ("the picture", base64.b64decode(held[1])) if held else (logo, _read(logo))
        if len(content) > MOST_LOGO_BYTES:
            raise ValueError(f"{name} is larger than 200 kB. Save it smaller: 600 by 120 pixels are enough")
        return f"data:{_media_type(name, content)};base64,{base64.b64encode(content).decode()}"


def _read(path: str) -> bytes:
    if is_url(path):
        raise ValueError("the page works offline, so it takes no address. Save the picture, and name the file")
    try:
        with Path(path).expanduser().open("rb") as file:
            return file.read(MOST_LOGO_BYTES + 1)
    except OSError as error:
        raise ValueError(f"{path} cannot be read ({error.strerror}). Check the path") from None


def _media_type(name: str, content: bytes) -> str:
    from PIL import Image

    try:
        with Image.open(io.BytesIO(content), formats=["PNG", "JPEG"]) as image:
            image.load()
            return Image.MIME[str(image.format)]
    except (OSError, SyntaxError, Image.DecompressionBombError):
        try:
            if ElementTree.fromstring(content).tag == "{http://www.w3.org/2000/svg}svg":
                return SVG
        except ElementTree.ParseError:
            pass
    raise ValueError(f"{name} is not a whole PNG, JPEG or SVG picture. Save it as one of these")
