"""The house style of the report and the figures."""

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

#: The logo is embedded in the settings, and Prefect accepts at most 512 kB of parameters.
MAX_LOGO_BYTES = 200_000
SVG = "image/svg+xml"
_DATA_URL = re.compile(r"data:image/[a-z+]+;base64,([A-Za-z0-9+/=]*)")


def is_picture(setting: object) -> bool:
    """Whether a setting holds the logo itself, as a data URL, rather than its path."""
    return isinstance(setting, str) and _DATA_URL.fullmatch(setting) is not None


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
    """The house style of the report and the figures."""

    title: str | None = Field(
        None,
        min_length=1,
        max_length=120,
        description="The title of the report. It also appears on the figures and in the names of flow runs.",
    )
    logo: str | None = Field(
        None,
        description="The logo, as a PNG, JPEG or SVG file of at most 200 kB. The run stores the image itself, "
        "not its path.",
    )
    colours: Annotated[OneOrMore[Annotated[str, AfterValidator(_colour)]], Field(max_length=6)] | None = Field(
        None,
        description="Up to six colours for the lines of a chart, such as `#003299` or `navy`. The first is also "
        "the main colour of the report.",
    )

    @field_validator("logo")
    @classmethod
    def _as_picture(cls, logo: str | None) -> str | None:
        if logo is None:
            return None
        held = _DATA_URL.fullmatch(logo)
        name, content = ("the picture", base64.b64decode(held[1])) if held else (logo, _read(logo))
        if len(content) > MAX_LOGO_BYTES:
            raise ValueError(f"{name} is larger than 200 kB. Save it smaller: 600 by 120 pixels are enough")
        return f"data:{_media_type(name, content)};base64,{base64.b64encode(content).decode()}"


def _read(path: str) -> bytes:
    if is_url(path):
        raise ValueError(
            "the report works offline, so the logo cannot be a URL. Save the image, and give the path of the file"
        )
    try:
        with Path(path).expanduser().open("rb") as file:
            return file.read(MAX_LOGO_BYTES + 1)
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
    raise ValueError(f"{name} is not a complete PNG, JPEG or SVG image. Save it in one of these formats")
