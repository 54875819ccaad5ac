"""A grid as a LaTeX table, for the packages booktabs and longtable."""

from __future__ import annotations

from .grid import Cell, Field, Grid

_ESCAPES = str.maketrans(
    {
        **{letter: f"\\{letter}" for letter in "&%$#_{}"},
        # After the `\\` that ends a row, these would be read as its options.
        **{letter: f"{{{letter}}}" for letter in "[]*"},
        **dict.fromkeys(map(chr, [*range(32), *range(127, 160)]), " "),
        "\\": r"\textbackslash{}",
        "^": r"\textasciicircum{}",
        "~": r"\textasciitilde{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        '"': r"\texttt{\char34}",
        "`": r"\textasciigrave{}",
        "Δ": r"\(\Delta\)",
        "α": r"\(\alpha\)",
        "β": r"\(\beta\)",
        "−": r"\(-\)",
        "×": r"\(\times\)",
    }
)
_ALIGN = {"text": "l", "prose": "p{5cm}"}


def escape(text: str) -> str:
    """Escape text so that LaTeX prints it literally."""
    return text.translate(_ESCAPES).replace("--", "-{}-").replace("--", "-{}-")


def to_latex(grid: Grid) -> str:
    grid = grid.only(lambda field: field.kind != "bar")
    fields, title = grid.fields, escape(grid.heading)
    head = [r"\toprule", _row([escape(field.head) for field in fields])]
    if any(field.unit for field in fields):
        head.append(_row([escape(field.unit) for field in fields]))
    head.append(r"\midrule")
    body = []
    for number, row in enumerate(grid.rows):
        body += [r"\midrule"] if number in grid.breaks else []
        body.append(_row(list(map(_cell, fields, row))))
    return "\n".join(
        [
            r"\begingroup\footnotesize\setlength{\tabcolsep}{3pt}",
            rf"\begin{{longtable}}{{{''.join(_ALIGN.get(field.kind, 'r') for field in fields)}}}",
            rf"\caption{{{title}}}\label{{tab:{grid.id}}}\\",
            *head,
            r"\endfirsthead",
            *head,
            r"\endhead",
            *body,
            r"\bottomrule",
            r"\end{longtable}",
            *(rf"\noindent {escape(note)}\par" for note in (grid.unit, *grid.notes) if note),
            r"\endgroup",
            "",
        ]
    )


def document(files: list[str]) -> str:
    """A whole document that inputs these files."""
    packages = [
        "[T1]{fontenc}",
        "[a4paper,landscape,margin=12mm,includefoot]{geometry}",
        "{booktabs,longtable}",
    ]
    lines = [
        "% Compile twice: longtable settles its column widths in the second pass.",
        r"\documentclass{article}",
        *(rf"\usepackage{package}" for package in packages),
        r"\begin{document}",
    ]
    return "\n".join([*lines, *(rf"\input{{{file}}}\clearpage" for file in files), r"\end{document}", ""])


def _row(cells: list[str]) -> str:
    return " & ".join(cells) + r" \\"


def _cell(field: Field, cell: Cell) -> str:
    text = escape(cell.text)
    if field.kind == "stack" and "\n" in cell.text:
        lines = r"\\".join(map(escape, cell.text.split("\n")))
        text = rf"\begin{{tabular}}[t]{{@{{}}r@{{}}}}{lines}\end{{tabular}}"
    if "strong" in cell.style or "alarm" in cell.style:
        return rf"{{\bfseries\boldmath {text}}}"
    return text
