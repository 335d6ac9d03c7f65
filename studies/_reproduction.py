"""What `reproduce` returns, and the files it writes."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from .._common.files import PathLike, write_whole
from ..figures import save_figure
from ._agreement import MOST_ERRORS
from ._paper import Drawings

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FIGURE_FORMATS = ("pdf", "png")


@dataclass(frozen=True, eq=False, repr=False)
class Reproduction:
    """A paper's tables beside ours. Made by `reproduce`.

    Attributes
    ----------
    table : DataFrame
        A row for each cell: its ``table``, ``process``, ``n_obs``, ``method`` and ``quantity``;
        the ``published`` value and ``ours``, each with its Monte Carlo error (``_mcse``); the
        ``rounding``, half a unit of the last printed digit; the ``gap``, which is ours less the
        published value, shortened by the rounding, in combined errors; and whether the cell
        ``agrees``, by a gap of at most 3. A cell without Monte Carlo error has no gap, and agrees
        if it is within rounding. A cell that the paper lacks has no published value.
    summary : DataFrame
        A row for each ``table``: its published ``cells``, how many are ``agreeing`` and their
        ``share``, and the fits or tests behind it that failed (``n_failed``) or did not converge
        (``n_unconverged``).
    skipped : dict
        For each table whose series was not given, the file to supply and where to get it.
    notes : tuple of str
        What the design assumes where the paper is silent or mistaken.
    name : str
        The study's name, as given to `reproduce`.
    citation : str
        The paper's reference.
    reps : int
        The number of replications that were asked for.
    seed : int
        Given as ``random_state``, it repeats these numbers.
    """

    name: str
    citation: str
    reps: int
    seed: int
    table: pd.DataFrame
    summary: pd.DataFrame
    skipped: dict[str, str]
    notes: tuple[str, ...]
    _drawings: Drawings

    def figures(self) -> dict[str, "Figure"]:
        """Draw our versions of the paper's figures.

        Returns
        -------
        dict of matplotlib.figure.Figure
            The figures by name.
        """
        return {name: draw() for name, draw in self._drawings.items()}

    def write(self, folder: PathLike, overwrite: bool = False) -> list[Path]:
        """Write the cells and the summary as CSV, both as Markdown, and figures as PDF and PNG.

        Parameters
        ----------
        folder : str or path
            Made if it does not exist. Every file's name starts with the study's.
        overwrite : bool, default False
            Whether to replace files of those names. If not, and there is one, nothing is written.

        Returns
        -------
        list of Path
        """
        folder = Path(folder).expanduser()
        if folder.exists() and not folder.is_dir():
            raise NotADirectoryError(f"{folder} is a file; name a folder to write into.")
        texts = {
            folder / f"{self.name}.md": "\n\n".join(self._markdown()) + "\n",
            folder / f"{self.name}_cells.csv": self.table.to_csv(index=False),
            folder / f"{self.name}_summary.csv": self.summary.to_csv(index=False),
        }
        pictures = {
            name: [folder / f"{self.name}_{name}.{suffix}" for suffix in _FIGURE_FORMATS]
            for name in self._drawings
        }
        paths = [*texts, *(path for group in pictures.values() for path in group)]
        if not overwrite and (taken := [path for path in paths if path.exists()]):
            raise FileExistsError(f"{taken[0]} exists; name another folder, or overwrite=True.")
        folder.mkdir(parents=True, exist_ok=True)
        for path, text in texts.items():
            write_whole(path, text.encode())
        for name, group in pictures.items():
            figure = self._drawings[name]()
            for path in group:
                save_figure(figure, path, overwrite=True)
        return paths

    def _markdown(self) -> Iterator[str]:
        yield f"# {self.citation}"
        yield (
            f"{self.reps:,} replications, seed {self.seed}. A cell agrees if, beyond the printed "
            f"rounding, it lies within {MOST_ERRORS} combined Monte Carlo errors of the paper's."
        )
        yield _markdown_table(self.summary)
        yield "\n".join(f"- {line}" for line in (*self._skipped_lines(), *self.notes))
        for table, cells in self.table.groupby("table", sort=False):
            yield f"## Table {table}"
            shown = cells.drop(columns=["table", "rounding"]).round({"gap": 1})
            yield _markdown_table(shown)
        for name in self._drawings:
            yield f"![{name.replace('_', ' ')}]({self.name}_{name}.png)"

    def _skipped_lines(self) -> list[str]:
        return [f"Table {table} was skipped. {why}" for table, why in self.skipped.items()]

    def __repr__(self) -> str:
        lines = [f"{self.citation}: {self.reps:,} replications, seed {self.seed}"]
        if len(self.summary):
            lines.append(self.summary.to_string(index=False, float_format="{:.1%}".format))
        return "\n".join([*lines, *self._skipped_lines()])


def _markdown_table(frame: pd.DataFrame) -> str:
    def text(value: Any) -> str:
        return "" if pd.isna(value) else f"{value:.7g}" if isinstance(value, float) else str(value)

    rows = [frame.columns, ["---"] * frame.shape[1], *frame.itertuples(index=False)]
    return "\n".join(f"| {' | '.join(map(text, row))} |" for row in rows)
