"""Delimited text as columns of numbers and words, whatever its delimiter and decimal mark."""

from __future__ import annotations

import csv
import re
import unicodedata
from array import array
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from mttrack.core.arrays import Bools, Floats, Ints
from mttrack.core.errors import InputError
from mttrack.io.text import decode_lines
from mttrack.kernels import cells

MISSING = frozenset({"", "-", "na", "n/a", "#n/a", "<na>", "nan", "null", "none"})
_NUMBER = re.compile(r"[-+−]?(\d[\d.,'’\s]*|[.,]\d+)(e[-+]?\d+)?%?|[-+]?(nan|inf|infinity)", re.IGNORECASE)
_THOUSANDS = r"[-+]?[1-9]\d{0,2}(%s\d{3})+"
_ROWS_AT_ONCE = 1 << 16


@dataclass(frozen=True)
class Dialect:
    """How a file spells its cells."""

    delimiter: str  # a space stands for any run of spaces and tabs
    decimal: str  # empty where the file has not shown one, so that 1,234 cannot be read

    def split(self, line: str) -> list[str]:
        """The cells of one line, up to the last that is filled."""
        if self.delimiter == " ":
            line = line.replace("\t", " ").strip()
        try:
            row = [cell.strip() for cell in next(csv.reader([line], delimiter=self.delimiter, skipinitialspace=True))]
        except csv.Error:
            return []
        while row and not row[-1]:
            row.pop()
        return row

    def number(self, word: str) -> float:
        """A number in one of the rarer spellings, which the kernel leaves alone; NaN where it is marked missing."""
        word = unicodedata.normalize("NFKC", word).replace("−", "-")
        if word.lower() in MISSING:
            return np.nan
        if word.endswith("%"):
            return self.number(word.rstrip("% ")) / 100
        whole, _, fraction = word.partition(self.decimal or ".")
        if re.fullmatch(_THOUSANDS % (r"[.,'’\s]" if self.decimal else r"['’\s]"), whole):
            word = re.sub(r"[^-\d]", "", whole) + "." + fraction
        elif self.decimal == ",":
            word = word.translate(str.maketrans(",.", ".,"))
        if "_" in word:  # which `float` would pass over
            raise ValueError(word)
        return float(word)


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def find_decimal(sample: Iterable[str], path: Path) -> str:
    """The decimal mark that these cells show, if any."""
    marked = [cell for cell in sample if ("," in cell or "." in cell) and is_number(cell)]
    if not any("," in cell for cell in marked):
        return "." if marked else ""
    for cell in marked:
        if not re.fullmatch(_THOUSANDS % "[.,]", cell) or ("," in cell and "." in cell):
            return cell[max(cell.rfind(","), cell.rfind("."))]
    raise InputError(
        f"{path}: the mark in {marked[0]} may be for decimals or for thousands; "
        "say which is the decimal mark with --set tables.decimal=comma or point"
    )


class Cells:
    """Named columns of one file. Each is taken once, as numbers or as names, which frees its memory."""

    def __init__(
        self,
        path: Path,
        dialect: Dialect,
        columns: Mapping[str, int],
        widths: range,
        configurable: bool = False,
        unit: str = "line",
    ) -> None:
        """`columns` gives the place of each name; every row must have a number of cells that is in `widths`.

        `configurable` says that the `tables` settings apply to the file, so that messages may point to them.
        """
        self._configurable, self._unit = configurable, unit
        self.path, self._dialect, self._widths = path, dialect, widths
        self._slot = np.full(max(columns.values()) + 1, -1, np.int64)
        self._slot[list(columns.values())] = range(len(columns))
        self._codes: dict[bytes, int] = {}
        self._words = [""]
        # These grow in place, and unlike a list of parts they give their memory back when they are dropped.
        self._numbers = {name: array("d") for name in columns}
        self._worded: dict[str, list[Ints]] = {name: [] for name in columns}  # rows above their words' codes
        self.line: Ints = np.zeros(0, np.int64)

    def read(self, blocks: Iterable[bytes], first_line: int = 1) -> Cells:
        delimiter, point = ord(self._dialect.delimiter), ord(self._dialect.decimal or ".")
        lines = array("q")
        for block in blocks:
            numbers, words, (line, filled, width), count = cells.parse(
                block, delimiter, point, self._slot, len(self._numbers), self._codes
            )
            for row in np.flatnonzero((filled >= self._widths.stop) | (width < self._widths.start))[:1]:
                raise InputError(
                    f"{self.path}: {self._unit} {first_line + line[row]} has {filled[row]} values where "
                    f"{self._widths.stop - 1} are expected; mend or remove that {self._unit}"
                )
            for name, number, word in zip(self._numbers, numbers, words, strict=True):
                self._numbers[name].frombytes(number.tobytes())
                if word.any():
                    rows = np.flatnonzero(word)
                    self._worded[name].append(np.array([len(lines) + rows, word[rows]]))
            lines.frombytes((line.astype(np.int64) + first_line).tobytes())
            first_line += count
        self.line = np.asarray(lines, np.int64)
        self._words = ["", *(_tidy(word) for word in decode_lines(self._codes, self.path))]
        return self

    def __contains__(self, name: str) -> bool:
        return name in self._numbers

    def numbers(self, name: str, pattern: str | None = None) -> Floats:
        """A column of numbers, NaN where one is missing. `pattern` finds the number in a longer word."""
        number, rows, which, words = self._take(name)
        values = np.empty(len(words))
        for k, word in enumerate(words):
            found = re.fullmatch(pattern, word) if pattern and not is_number(word) else None
            try:
                values[k] = self._dialect.number(found[1] if found else word)
            except ValueError:
                way_out = "--set tables.decimal=comma or point" if is_number(word) else "--set tables.columns=[...]"
                way_out = f"mend it, or use {way_out}" if self._configurable else "mend it"
                self.refuse(rows[which == k][0], f"{name} is {word[:40]!r}, not a number; {way_out}")
        number[rows] = values[which]
        return number

    def names(self, name: str, any_case: bool = False) -> tuple[Floats, tuple[str, ...]]:
        """A column of ids or classes: as it is if all are numbers, else as indices into the sorted names."""
        number, rows, which, words = self._take(name)
        if any_case:
            first = {word.casefold(): word for word in reversed(words)}
            words = [first[word.casefold()] for word in words]
        values = [self._short_number(word) for word in words]
        number[rows] = np.array([np.nan if value is None else value for value in values])[which]
        if None not in values:
            return number, ()
        numeric = number >= 0
        plain, plain_which = np.unique(number[numeric], return_inverse=True)
        spelled = [f"{value:.15g}" for value in plain]
        names = sorted({*spelled, *(word for word, value in zip(words, values, strict=True) if value is None)})
        index = {word: k for k, word in enumerate(names)}
        number[rows] = np.array([index.get(word, np.nan) for word in words], float)[which]
        number[numeric] = np.array([index[word] for word in spelled], float)[plain_which]
        return number, tuple(names)

    def refuse_totals(self) -> None:
        """A spreadsheet's last row of sums would pass for one more row, where its title stands in a column of names."""
        for parts in filter(None, self._worded.values()):
            rows, code = parts[-1]
            is_title = rows[-1] == len(self.line) - 1 and (code == code[-1]).sum() == 1
            if is_title and self._words[code[-1]].casefold().rstrip(":") in ("total", "totals", "sum"):
                self.refuse(rows[-1], "this is a row of totals; remove it")

    def require(self, holds: Bools, values: Floats, rule: str) -> None:
        """Refuse the first row for which a rule does not hold."""
        if not holds.all():
            row = int(holds.argmin())
            self.refuse(row, rule.format("empty" if np.isnan(values[row]) else f"{values[row]:.15g}"))

    def refuse(self, row: int, reason: str) -> NoReturn:
        raise InputError(f"{self.path}: {self._unit} {self.line[row]}: {reason}")

    def _take(self, name: str) -> tuple[Floats, Ints, Ints, list[str]]:
        number = np.asarray(self._numbers.pop(name))
        rows, code = np.hstack([np.zeros((2, 0), np.int64), *self._worded.pop(name)])
        used, which = np.unique(code, return_inverse=True)
        return number, rows, which, [self._words[k] for k in used]

    def _short_number(self, word: str) -> float | None:
        try:
            value = self._dialect.number(word)
        except ValueError:
            return None
        return None if abs(value) >= 1e15 else value


def _tidy(word: str) -> str:
    word = unicodedata.normalize("NFC", word).strip()
    return word[1:-1].replace('""', '"').strip() if len(word) > 1 and word[0] == word[-1] == '"' else word


def compose(template: str, *columns: tuple[NDArray[Any], int | Sequence[str]]) -> Iterator[bytes]:
    """Blocks of text in which each row fills the `{}`s of a template.

    Each column comes with its greatest number of decimal places, or with the words that its values index.
    NaN is written as nothing.
    """
    literals = [literal.encode() for literal in template.split("{}")]
    places = np.array([style if isinstance(style, int) else -1 for _, style in columns], np.int64)
    words = [[] if isinstance(style, int) else [word.encode() for word in style] for _, style in columns]
    if len(literals) != len(columns) + 1:
        raise ValueError("the template needs one {} for each column")
    for start in range(0, len(columns[0][0]), _ROWS_AT_ONCE):
        block = np.array([values[start : start + _ROWS_AT_ONCE] for values, _ in columns], np.float64)
        if any(not 0 <= block[k].min() <= block[k].max() < len(words[k]) for k in np.flatnonzero(places < 0)):
            raise ValueError("a value is not the index of a word")
        yield cells.compose(block, places, words, literals)
