"""Runs the studies that the replications need, and collects their figures and tables."""

from __future__ import annotations

import re
import subprocess
import sys
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import covar_core as cc
from covar_core.store.runs import Run


@dataclass
class Workspace:
    data: Path | None
    out: Path
    tables: dict[str, str] = field(default_factory=dict)
    _runs: dict[tuple[str, ...], Run] = field(default_factory=dict)

    def has(self, study: str) -> bool:
        return self.data is not None and (self.data / study / "study.toml").is_file()

    def run(self, study: str, *settings: str) -> Run:
        """Call `covar run` once for each study and settings. A run already in the store is not recomputed."""
        if (key := (study, *settings)) not in self._runs:
            store = self.out / "stores" / "_".join(key)
            words = ["run", f"{self.data}/{study}", "--out", str(store), *(f"--set={each}" for each in settings)]
            print("covar", *words, flush=True)
            subprocess.run([sys.executable, "-m", "copula_covar.cli.main", *words], check=True, stdout=subprocess.PIPE)
            self._runs[key] = cc.open_run(store)
        return self._runs[key]

    def save(self, name: str, figure: Figure) -> None:
        self.out.mkdir(parents=True, exist_ok=True)
        figure.savefig(self.out / f"{name}.png", dpi=130)

    def panels(self, titles: list[str], xlabel: str, ylabel: str = "", columns: int = 2) -> tuple[Figure, list[Axes]]:
        columns = min(columns, len(titles))
        rows = -(-len(titles) // columns)
        figure = Figure(figsize=(9, 3.4 * rows), layout="constrained")
        axes = [figure.add_subplot(rows, columns, place + 1) for place in range(len(titles))]
        for panel, title in zip(axes, titles, strict=True):
            panel.set(title=title, xlabel=xlabel, ylabel=ylabel)
        return figure, axes

    def table(self, name: str, frame: pd.DataFrame) -> None:
        self.tables[name] = frame.to_markdown(index=False, disable_numparse=True).replace("*", r"\*")

    def finish(self, page: Path | None) -> None:
        text = "".join(f"## {name}\n\n{table}\n\n" for name, table in self.tables.items())
        (self.out / "tables.md").write_text(text, encoding="utf-8")
        print(f"{text}Figures and tables: {self.out}")
        if page:
            content = page.read_text(encoding="utf-8")
            for name, table in self.tables.items():
                start = content.index(mark := f"<!-- {name} -->") + len(mark)
                compact = re.sub("-{4,}", "---", re.sub("  +", " ", table))
                content = f"{content[:start]}\n{compact}\n{content[content.index('<!-- end -->', start) :]}"
            page.write_text(content, encoding="utf-8")
