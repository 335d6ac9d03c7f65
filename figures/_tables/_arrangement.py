"""The arrangement of a table, whatever its format."""

from dataclasses import dataclass, field, replace

from ._formatting import Cell, joined

Row = list[Cell]


@dataclass(frozen=True)
class Section:
    rows: list[Row]
    title: Cell | None = None


@dataclass(frozen=True)
class Layout:
    """A heading for each column, and above them any `spanners` that cover all the columns."""

    headings: Row
    sections: list[Section]
    numeric: list[bool]
    n_labels: int = 1  # leading columns that name the rows
    spanners: Row = field(default_factory=list)

    @property
    def rows(self) -> list[Row]:
        return [row for section in self.sections for row in section.rows]

    def flat_headings(self) -> Row:
        """One line of headings, for formats whose cells cannot span columns."""
        above = [cell for cell in self.spanners for _ in range(cell.span)]
        if not above:
            return self.headings
        return [
            joined(top, cell, between=", ") if top.text else cell
            for top, cell in zip(above, self.headings, strict=True)
        ]

    def columns(self, kept: list[int]) -> "Layout":
        owners = [number for number, cell in enumerate(self.spanners) for _ in range(cell.span)]
        covered = [owners[column] for column in kept] if owners else []
        return Layout(
            [self.headings[column] for column in kept],
            [replace(s, rows=[[row[c] for c in kept] for row in s.rows]) for s in self.sections],
            [self.numeric[column] for column in kept],
            self.n_labels,
            [replace(self.spanners[n], span=covered.count(n)) for n in dict.fromkeys(covered)],
        )
