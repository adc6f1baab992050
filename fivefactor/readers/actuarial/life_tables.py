"""Life tables, as statistical offices and the Human Mortality Database ship them."""

import re
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from ...support.arrays import Array
from ...support.checks import OptionError
from ...support.disk import FileName, naming
from ...wealth.life_tables import LifeTable
from ..grid.cells import unmarked
from ..grid.columns import Column, reported
from ..grid.options import SKIP, Options, one_of_or_none, plain
from ..grid.parsing import numbers_in
from ..grid.units import rates_per
from .year_tables import Listing, open_listing, shortened

_AGE = re.compile(
    r"((exact |attained )?age|x|alter|alder|leeftijd|âge|edad)( ?\(.*\)| x| in years)?"
)
_PERIOD, _SEX = re.compile(r"year|period|jahr|år"), re.compile(r"sex|gender|geschlecht|køn")
_SEXES = {"male": r"males?|men|männer|männlich", "female": r"females?|women|frauen|weiblich"}
_HOLDS = {
    "q": r"(?<![a-z])(?<!\b[2-9])q[ _(]?x?(?![a-z])|probability of d(ying|eath)|death probabilit",
    "l": r"(?<![a-zA-Z])l[ _(]?x?(?![a-z])|survivors",
}


def _sex(*texts: str) -> str | None:
    """By the first text that names just one."""
    for text in map(plain, texts):
        found = [
            sex
            for sex, words in _SEXES.items()
            if text == sex[0] or re.search(rf"(?<![a-z])({words})(?![a-z])", text)
        ]
        if len(found) == 1:
            return found[0]
    return None


def _holds(column: Column) -> str | None:
    # A capital Lx is the years lived at an age, and not the survivors.
    texts = [t if "Lx" in t or "L(x" in t else t.lower() for t in (column.name, *column.titles)]
    return next((k for t in texts for k, words in _HOLDS.items() if re.search(words, t)), None)


def _open(path: FileName, options: Options, period: Any, sex: str | None) -> Listing:
    """The rows of one period and, if a column tells it, one sex."""
    try:
        table = open_listing(path, options, _AGE)
    except OptionError as error:
        if error.option != "sheet" or options.sheet or period is None:
            raise
        table = open_listing(path, replace(options, sheet=str(period)), _AGE)
    stacked = [c for c in table.layout.columns if _PERIOD.fullmatch(plain(c.name))]
    if stacked and period is not None:
        table = table.where(stacked[0].name, period, "period")
    elif stacked and len(periods := sorted(set(map(str, stacked[0].cells)))) > 1:
        raise OptionError("it has several periods", f"name one of {shortened(periods)}", "period")
    elif period is not None and plain(period) != plain(table.layout.grid.sheet):
        raise OptionError(f"no sheet or column has the period {period}", "leave it out", "period")
    for column in (c for c in table.layout.columns if _SEX.fullmatch(plain(c.name))):
        if sex in (sexes := [_sex(str(cell)) for cell in column.cells]) and sex:
            return replace(table.keeping([found == sex for found in sexes]), said=sex)
        if len(set(sexes)) > 1:
            raise OptionError("its rows are of both sexes", "say 'male' or 'female'", "sex")
    return table


def _choose(table: Listing, column: str | None, sex: str | None) -> Column:
    keys = (_AGE, _PERIOD, _SEX)
    found = [c for c in table.layout.columns if c.filled and not c.is_text]
    found = [c for c in found if not any(key.fullmatch(plain(c.name)) for key in keys)]
    found = found if column is None else [table.named(column, "column")]
    sexes = {c: _sex(c.name, *c.titles, table.said) for c in found}
    if sex is None and set(sexes.values()) >= _SEXES.keys():
        raise OptionError("it has columns for both sexes", "say 'male' or 'female'", "sex")
    if sex and not (found := [c for c in found if sexes[c] == sex]):
        raise OptionError(
            f"no column is said to be for {sex}s", "leave it out or correct it", "sex"
        )
    # Survivors are rounded to whole people, so death rates are the better source.
    found = next(filter(None, ([c for c in found if _holds(c) == k] for k in _HOLDS)), found)
    if len(found) != 1:
        names = shortened([c.name for c in found or table.layout.columns])
        raise OptionError("no single column has q or l", f"name one of {names}", "column")
    return found[0]


def _ages(table: Listing, values: Column) -> tuple[Array, bool]:
    """From the nearest column of ages to the left; and whether the oldest is open, like 110+."""
    columns = table.layout.columns
    near = [*columns[columns.index(values) :: -1], *columns]
    ages = next((c for c in near if _AGE.fullmatch(re.sub(r" \(\d+\)$", "", plain(c.name)))), None)
    if ages is None:
        raise ValueError("no column is named Age: put that over the ages, and qx or lx beside it")
    found = []
    for row, cell in zip(table.rows, ages.cells, strict=True):
        pattern = r"\+?(\d{1,3})(?:[.,]0+)?(?: years?)? ?(\+|(?:and|or) (?:over|older|more))?"
        if not (match := re.fullmatch(pattern, unmarked(plain(cell)))):
            problem = f"line {row.line} has {str(cell)[:40]!r} for an age"
            raise OptionError(problem, f"give single years of age, or {SKIP}", "skip")
        found.append((int(match[1]), bool(match[2])))
    table.refuse_repeats([age for age, _ in found], ages)
    return np.array([age for age, _ in found]), max(found)[1]


def _per(table: Listing, column: Column, bare_rates: Array) -> int:
    """A title or footnote may be about another column, so it counts only if a rate exceeds 1."""
    per = rates_per(" ".join(column.texts))
    said = re.search(r"\bper (1[\d ,.]*|mille|thousand|cent)|‰|\bin (%|percent)", table.said)
    if per > 1 or not said or not len(bare_rates):
        return per
    if (bare_rates > 1).any():
        return rates_per(said[0])
    table.layout.doubts.append(
        f"It says {said[0].strip(' ,.')!r}, but {column.name!r} was read as plain chances: if that "
        "is its unit, write it in its heading."
    )
    return 1


def read_life_table(
    path: FileName,
    *,
    sex: Literal["male", "female"] | None = None,
    period: str | int | None = None,
    column: str | None = None,
    holds: Literal["q", "l"] | None = None,
    closing: Literal["extend", "end"] | None = None,
    **options: Any,
) -> LifeTable:
    """Read death rates or survivors by single years of age. What the file cannot tell is asked.

    Parameters
    ----------
    sex, period, column
        Which table, if there are several. A period is a sheet, or a value in a column of years.
    holds : {"q", "l"}, optional
        Whether the column has chances of dying or survivors, if its name is not like qx or lx.
    closing : {"extend", "end"}, optional
        As for `LifeTable`. The rate of an open age, such as 100+, is left to it.
    **options
        As for `read_table`.

    Returns
    -------
    LifeTable

    Examples
    --------
    >>> _ = open("life.csv", "w").write("Age,lx\\n98,500\\n99,400\\n100,100\\n101,0\\n")
    >>> ff.read_life_table("life.csv").survival(99).tolist()
    [1.0, 0.25, 0.0]
    """
    one_of_or_none("sex", sex, _SEXES)
    one_of_or_none("holds", holds, _HOLDS)
    settings = Options.of(options)
    with naming(path):
        table = _open(path, settings, period, sex)
        chosen = _choose(table, column, sex)
        ages, is_open = _ages(table, chosen)
        if not (kind := holds or _holds(chosen)):
            problem = f"{chosen.name!r} may hold chances of dying or survivors"
            raise OptionError(
                problem, "say 'q' or 'l', after converting any px or mx to q", "holds"
            )
        values, percent = numbers_in(table.layout, [chosen], settings)[0][ages.argsort()].T
        per = _per(table, chosen, values[percent == 0] if kind == "q" else values[:0])
        values, known = values / np.where(percent, 100, per), ~np.isnan(values)
        ages, values, is_open = np.sort(ages)[known], values[known], is_open and known[-1]
        if len(ages) < 2 or (np.diff(ages) > 1).any():
            after = f" after {ages[(np.diff(ages) > 1).argmax()]}" if len(ages) > 1 else ""
            raise ValueError(f"{chosen.name!r} lacks an age{after}: give every single year of age")
        if kind == "l":
            if (rises := np.diff(values) > 0).any():
                raise ValueError(f"the survivors rise after age {ages[rises.argmax()]}: is it q?")
            values = 1 - (values[1:] / np.where(values > 0, values, 1)[:-1])
        elif is_open:
            values = values[:-1]
        result = LifeTable(values, ages[0], closing)
    whose = [_sex(chosen.name, *chosen.titles, table.said), period or table.layout.grid.sheet]
    read = f"Read as {kind}{f' per {per:,g}' * (per > 1)} at ages {ages[0]} to {ages[-1]}"
    read += f": {', '.join(str(word) for word in (chosen.name, *whose) if word)}."
    notes = [read, *table.layout.notes, *result.attrs["notes"]]
    result.attrs.update(file=str(path), notes=reported(path, notes, table.layout.doubts))
    return result
