import base64
import io

import numpy as np
import pytest
from PIL import Image

import covar_core as cc
from covar_core.config.loading import load_study, make_study
from covar_core.provenance import fingerprint
from covar_core.report.page import render_report
from covar_core.store.study_tables import StudyTables

SVG = b'<?xml version="1.0"?>\n<svg xmlns="http://www.w3.org/2000/svg"><script>alert(1)</script></svg>'


def picture(colour="#e10078", kind="PNG"):
    Image.new("RGB", (300, 80), colour).save(content := io.BytesIO(), kind)
    return content.getvalue()


def study_with(folder, logo):
    (folder / "logo.png").write_bytes(logo)
    settings = "[data]\nprices = 'p.csv'\n[report]\ntitle = '<b>$Bank$'\nlogo = 'logo.png'\ncolours = ['Navy', '#F80']"
    (folder / "study.toml").write_text(settings)
    return load_study(folder)


def styled(tables, run, study):
    source = StudyTables(tables)
    source.manifest = run.manifest | {"settings": run.manifest["settings"] | {"report": study.model_dump()["report"]}}
    return source


def test_it_reaches_the_page_and_the_figures_without_the_file(tmp_path, tables, run, parse):
    source = styled(tables, run, study_with(tmp_path, picture()))
    (tmp_path / "logo.png").unlink()
    html = render_report(source, source.manifest)
    assert html.count(base64.b64encode(picture()).decode()) == 1
    assert "--blue: #000080; --orange: #ff8800;" in html
    assert "<b>$Bank$" in parse(html).text
    figure = cc.figures.system_risk(source)
    assert [line.get_color() for line in figure.axes[0].lines[:2]] == ["#000080", "#ff8800"]
    assert figure.get_supxlabel().endswith("\n<b>$Bank$")
    figure.savefig(image := io.BytesIO(), format="png")
    assert (np.asarray(Image.open(image).convert("RGB")) == [225, 0, 120]).all(axis=2).sum() > 1000


def test_another_logo_is_another_run_and_a_stored_one_loads_again(tmp_path):
    first, second = (study_with(tmp_path, picture(colour, "JPEG")) for colour in ("red", "blue"))
    assert fingerprint(first, {}) != fingerprint(second, {})
    assert make_study(first.model_dump(mode="json")) == first
    assert first.report.logo.startswith("data:image/jpeg;")


def test_an_svg_logo_is_a_picture_on_the_page_and_a_figure_says_that_it_lacks_it(tmp_path, tables, run, parse):
    source = styled(tables, run, study_with(tmp_path, SVG))
    assert parse(render_report(source, source.manifest)).tags.count("script") == 2
    with pytest.warns(cc.DataWarning, match="Give a PNG"):
        cc.figures.level(source)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (picture()[:200], "not a complete PNG"),
        (b"<html/>", "not a complete PNG"),
        (picture() + bytes(200_000), "200 kB"),
    ],
    ids=["cut short", "no picture", "too large"],
)
def test_a_bad_logo_is_refused(tmp_path, content, words):
    with pytest.raises(cc.CovarError, match=rf"report\.logo: .*logo\.png .*{words}"):
        study_with(tmp_path, content)


@pytest.mark.parametrize(
    ("style", "words"),
    [
        ({"logo": "absent.png"}, "absent.png cannot be read"),
        ({"logo": "https://example.org/logo.png"}, "cannot be a URL"),
        ({"colours": "red;}</style>"}, "is not a colour"),
        ({"colours": ["red"] * 7}, "at most 6"),
    ],
)
def test_bad_settings_are_named(style, words):
    with pytest.raises(cc.CovarError, match=words):
        make_study({"report": style})
