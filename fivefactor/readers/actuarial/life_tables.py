"""Reading life tables, as statistical offices and the Human Mortality Database publish them.

For each age x, a table gives one or both of two *quantities*. "q" is the death rate, that is, the
probability of dying within a year. "l" is the number of survivors out of a round number of births.
An *open* age, such as "110+", stands for that age and all older ones.

A column's ``titles`` are the headings above and below its name, such as "Males" or "per 1000". A
*doubt* is a note for the user that is also issued as a warning. "Life tables" in `book/formats.md`
has the rules.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal, NamedTuple

import numpy as np

from ...support.arrays import Array
from ...support.checks import OptionError
from ...support.disk import FileName, errors_prefixed_with
from ...wealth.life_tables import LifeTable
from ..grid.cells import without_footnote_mark
from ..grid.columns import Column, warn_and_list_notes
from ..grid.options import SKIP, Options, check_optional_choice, normalised
from ..grid.parsing import parse_columns
from ..grid.units import lives_per_rate
from .year_tables import YearTable, check_one_row_each, open_year_table, short_list

# The names of the columns that say whom a row is about, in lower case: "age", "exact age (x)".
_AGE_NAME = re.compile(
    r"((exact |attained )?age|x|alter|alder|leeftijd|âge|edad)( ?\(.*\)| x| in years)?"
)
_PERIOD_NAME = re.compile(r"year|period|jahr|år")
_SEX_NAME = re.compile(r"sex|gender|geschlecht|køn")
# The count that a repeated name has been given, as in "age (2)".
_COUNT_AFTER_NAME = re.compile(r" \(\d+\)$")

# Whole words only, since "female" and "women" end like "male" and "men".
_WORDS_FOR_SEX = {
    "male": re.compile(r"(?<![a-z])(males?|men|männer|männlich)(?![a-z])"),
    "female": re.compile(r"(?<![a-z])(females?|women|frauen|weiblich)(?![a-z])"),
}
# A text that matches both patterns counts as "q", which comes first.
_WORDS_FOR_QUANTITY = {
    # "qx", "q(x)" or "probability of dying"; but not "5qx", which is over five years.
    "q": re.compile(
        r"(?<![a-z])(?<!\b[2-9])q[ _(]?x?(?![a-z])|probability of d(ying|eath)|death probabilit"
    ),
    # "lx", "l(x)" or "survivors".
    "l": re.compile(r"(?<![a-zA-Z])l[ _(]?x?(?![a-z])|survivors"),
}

# A single age such as "65", "65.0" or "65 years", or an open one such as "110+" or "90 and over".
_AGE = re.compile(
    r"\+?(?P<years>\d{1,3})(?:[.,]0+)?(?: years?)? ?(?P<open>\+|(?:and|or) (?:over|older|more))?"
)
# A unit in a title or footnote, such as "per 1,000", "per mille" or "in %".
_UNIT_IN_TEXT = re.compile(r"\bper (1[\d ,.]*|mille|thousand|cent)|‰|\bin (%|percent)")


class _Ages(NamedTuple):
    """The age of each row of a table."""

    years: Array
    #: Whether the oldest stands for all older ages too, as "110+" does.
    oldest_is_open: bool


class _ValuesByAge(NamedTuple):
    """A column's numbers, from the youngest age to the oldest that has one."""

    ages: _Ages
    #: The numbers after division by ``per_lives``, or by 100 if they had a percent sign.
    values: Array
    #: The number of lives that the file quotes its rates per, such as 1000 for rates per mille.
    per_lives: int


def read_life_table(
    path: FileName,
    *,
    sex: Literal["male", "female"] | None = None,
    period: str | int | None = None,
    column: str | None = None,
    holds: Literal["q", "l"] | None = None,
    closing: Literal["extend", "end"] | None = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    member: str | None = None,
    date_column: str | None = None,
    where: Mapping[str, Any] | str | Sequence[str] | None = None,
    gaps: Any = (),
    timezone: str | None = None,
    skip: Any = (),
) -> LifeTable:
    """Read a life table of death rates or survivors by single years of age.

    Where the file is ambiguous, an `OptionError` names the keyword that settles the matter.

    Parameters
    ----------
    sex : {"male", "female"}, optional
        The sex to read, if the file has both.
    period : str or int, optional
        The period to read, if there are several: a sheet's name, or a value in a column of years.
    column : str, optional
        The name of the column to read, if several could be meant.
    holds : {"q", "l"}, optional
        Whether the column has probabilities of dying ("q") or numbers of survivors ("l"). It is
        needed if the column's name is not like qx or lx.
    closing : {"extend", "end"}, optional
        What happens beyond the oldest age, as for `LifeTable`. It also applies in place of the
        file's rate for an open age, such as 100+.
    decimal, sheet, encoding, member, where, gaps, skip
        As for `read_table`.
    dayfirst, date_column, timezone
        Accepted as by every reader, but without effect: a life table has no dates.

    Returns
    -------
    LifeTable

    Examples
    --------
    >>> _ = open("life.csv", "w").write("Age,lx\\n98,500\\n99,400\\n100,100\\n101,0\\n")
    >>> ff.read_life_table("life.csv").survival(99).tolist()
    [1.0, 0.25, 0.0]
    """
    check_optional_choice("sex", sex, _WORDS_FOR_SEX)
    check_optional_choice("holds", holds, _WORDS_FOR_QUANTITY)
    options = Options(
        dayfirst=dayfirst,
        decimal=decimal,
        sheet=sheet,
        encoding=encoding,
        member=member,
        date_column=date_column,
        where=where,
        gaps=gaps,
        timezone=timezone,
        skip=skip,
    )
    with errors_prefixed_with(path):
        table = _open_table(path, options, period)
        table = _rows_of_period(table, period)
        table = _rows_of_sex(table, sex)
        chosen = _choose_column(table, column, sex)
        ages = _read_ages(table, chosen)
        quantity = _settle_quantity(chosen, holds)
        by_age = _read_values(table, chosen, ages, quantity, options)
        _check_no_age_is_missing(by_age.ages.years, chosen)
        death_rates = _death_rates(by_age, quantity)
        life_table = LifeTable(death_rates, by_age.ages.years[0], closing)

    what_was_read = _note_of_what_was_read(table, chosen, quantity, by_age, period)
    notes = [what_was_read, *table.layout.notes, *life_table.attrs["notes"]]
    life_table.attrs["notes"] = warn_and_list_notes(path, notes, table.layout.doubts)
    life_table.attrs["file"] = str(path)
    return life_table


def _open_table(path: FileName, options: Options, period: str | int | None) -> YearTable:
    """Open the file and find its table of ages.

    If a workbook has several sheets with data and the user named no sheet, the sheet whose title is
    ``period`` is tried, such as "2020-2022".
    """
    try:
        return open_year_table(path, options, _AGE_NAME)
    except OptionError as error:
        period_may_be_sheet = error.option == "sheet" and not options.sheet and period is not None
        if not period_may_be_sheet:
            raise
        return open_year_table(path, replace(options, sheet=str(period)), _AGE_NAME)


def _columns_named_like(name: re.Pattern[str], table: YearTable) -> list[Column]:
    """Return the columns whose whole name, in lower case, matches the pattern ``name``."""
    return [column for column in table.columns if name.fullmatch(normalised(column.name))]


def _rows_of_period(table: YearTable, period: str | int | None) -> YearTable:
    """Keep only the rows for ``period``, if the table has a column of periods such as "Year".

    If ``period`` is None, that column must hold a single period. If there is no such column,
    ``period`` must be None or the title of the sheet.
    """
    period_columns = _columns_named_like(_PERIOD_NAME, table)
    if not period_columns:
        if period is not None and normalised(period) != normalised(table.layout.grid.sheet):
            problem = f"no sheet or column has the period {period}"
            raise OptionError(problem, "leave it out", "period")
        return table

    column = period_columns[0]
    if period is not None:
        return table.keep_rows_with(column.name, period, option="period")
    periods = sorted({str(cell) for cell in column.cells})
    if len(periods) > 1:
        raise OptionError("it has several periods", f"name one of {short_list(periods)}", "period")
    return table


def _rows_of_sex(table: YearTable, sex: str | None) -> YearTable:
    """Keep only the rows for ``sex``, if the table has a column such as "Sex" that lists it.

    If the rows differ in sex, and ``sex`` is None or matches no row, an error asks for the sex.
    """
    for column in _columns_named_like(_SEX_NAME, table):
        row_sexes = [_sex_named_in(str(cell)) for cell in column.cells]
        if sex is not None and sex in row_sexes:
            is_wanted = [row_sex == sex for row_sex in row_sexes]
            kept = table.keep_rows(is_wanted)
            # `_sex_of` looks for the sex in the file's titles, which may mention both sexes. So the
            # titles are replaced with the one sex that is left.
            return replace(kept, surrounding_text=sex)
        if len(set(row_sexes)) > 1:
            raise OptionError("its rows are of both sexes", "say 'male' or 'female'", "sex")
    return table


def _sex_named_in(text: str) -> str | None:
    """Return "male" or "female" for a text like "Males" or "F". Neither or both gives None."""
    text = normalised(text)
    named = []
    for sex, words in _WORDS_FOR_SEX.items():
        initial = sex[0]
        if text == initial or words.search(text):
            named.append(sex)
    return named[0] if len(named) == 1 else None


def _sex_of(column: Column, table: YearTable) -> str | None:
    """Return the sex that a column is for, or None if the file does not say.

    The column's name is searched first, then its headings, then the file's titles and footnotes.
    """
    for text in (column.name, *column.titles, table.surrounding_text):
        sex = _sex_named_in(text)
        if sex is not None:
            return sex
    return None


def _quantity_of(column: Column) -> str | None:
    """Return "q" or "l" if a column's name, or else one of its headings, says which it holds.

    Return None if none of those texts does.
    """
    for text in (column.name, *column.titles):
        # Lx with a capital is the person-years lived at an age. It is not lowered, so that it does
        # not match lx, the survivors.
        is_years_lived = "Lx" in text or "L(x" in text
        compared = text if is_years_lived else text.lower()
        for quantity, words in _WORDS_FOR_QUANTITY.items():
            if words.search(compared):
                return quantity
    return None


def _choose_column(table: YearTable, name: str | None, sex: str | None) -> Column:
    """Return the column of q or l to read, or raise an error unless exactly one fits.

    The candidates are all columns of values, or only the column called ``name`` if the user gave
    one. If ``sex`` is given, they must be for that sex. Columns labelled as q are preferred, and
    then columns labelled as l. If there are neither, a single candidate is taken whatever its name.
    """
    if name is None:
        candidates = [column for column in table.columns if _holds_values(column)]
    else:
        candidates = [table.column_named(name, option="column")]
    candidates = _columns_for_sex(candidates, table, sex)

    # Survivors are rounded to whole people, so death rates are the better source.
    q_columns = [column for column in candidates if _quantity_of(column) == "q"]
    l_columns = [column for column in candidates if _quantity_of(column) == "l"]
    if q_columns:
        candidates = q_columns
    elif l_columns:
        candidates = l_columns
    if len(candidates) != 1:
        offered = candidates if candidates else table.columns
        names = short_list([column.name for column in offered])
        raise OptionError("no single column has q or l", f"name one of {names}", "column")
    return candidates[0]


def _holds_values(column: Column) -> bool:
    """Return whether a column has numbers and is not the column of ages, periods or sexes."""
    if not column.filled or column.is_text:
        return False
    name = normalised(column.name)
    return not any(pattern.fullmatch(name) for pattern in (_AGE_NAME, _PERIOD_NAME, _SEX_NAME))


def _columns_for_sex(columns: list[Column], table: YearTable, sex: str | None) -> list[Column]:
    """Return the columns that are for ``sex``, and raise an error if there are none.

    If ``sex`` is None, return all the columns, unless some are for males and others for females.
    """
    if sex is None:
        sexes = {_sex_of(column, table) for column in columns}
        if "male" in sexes and "female" in sexes:
            raise OptionError("it has columns for both sexes", "say 'male' or 'female'", "sex")
        return columns
    for_sex = [column for column in columns if _sex_of(column, table) == sex]
    if not for_sex:
        problem = f"no column is said to be for {sex}s"
        raise OptionError(problem, "leave it out or correct it", "sex")
    return for_sex


def _settle_quantity(column: Column, holds: str | None) -> str:
    """Return "q" or "l" for a column: the user's ``holds`` if given, or else what the file says."""
    quantity = _quantity_of(column) if holds is None else holds
    if quantity is None:
        problem = f"{column.name!r} may hold chances of dying or survivors"
        raise OptionError(problem, "say 'q' or 'l', after converting any px or mx to q", "holds")
    return quantity


def _age_column_for(value_column: Column, table: YearTable) -> Column:
    """Return the nearest column of ages left of ``value_column``, or else the first anywhere.

    The nearest is taken because men's and women's tables side by side may each have their own ages.
    """
    position = table.columns.index(value_column)
    leftwards = table.columns[position::-1]
    for column in (*leftwards, *table.columns):
        # Repeated names have been numbered, as in "age (2)".
        name = _COUNT_AFTER_NAME.sub("", normalised(column.name))
        if _AGE_NAME.fullmatch(name):
            return column
    raise ValueError("no column is named Age: put that over the ages, and qx or lx beside it")


def _read_ages(table: YearTable, value_column: Column) -> _Ages:
    """Parse the ages that belong to a column of q or l, in the order of the file's rows.

    An age that is repeated, or that is neither a single year nor open like "110+", is refused.
    """
    age_column = _age_column_for(value_column, table)
    ages = []
    open_ages = []
    for row, cell in zip(table.rows, age_column.cells, strict=True):
        match = _AGE.fullmatch(without_footnote_mark(normalised(cell)))
        if not match:
            problem = f"line {row.line} has {str(cell)[:40]!r} for an age"
            raise OptionError(problem, f"give single years of age, or {SKIP}", "skip")
        age = int(match["years"])
        ages.append(age)
        if match["open"]:
            open_ages.append(age)
    check_one_row_each(ages, age_column)
    return _Ages(np.array(ages), oldest_is_open=max(ages) in open_ages)


def _read_values(
    table: YearTable, column: Column, ages: _Ages, quantity: str, options: Options
) -> _ValuesByAge:
    """Parse a column of q or l, and return its values sorted by age, without the missing ones.

    ``quantity`` says which of "q" and "l" the column holds. Values that are quoted per 1,000 lives,
    say, are divided by 1,000. A cell with a percent sign is divided by 100 instead.
    """
    [numbers] = parse_columns(table.layout, [column], options)
    order = ages.years.argsort()
    as_written, percent_flags = numbers[order].T

    per_lives = lives_per_rate(" ".join(column.texts))
    column_states_no_unit = per_lives == 1
    if column_states_no_unit and quantity == "q":
        without_percent_sign = as_written[percent_flags == 0]
        per_lives = _lives_per_rate_in_titles(table, column, without_percent_sign)
    values = as_written / np.where(percent_flags, 100, per_lives)

    is_given = ~np.isnan(as_written)
    ends_with_open_age = ages.oldest_is_open and bool(is_given[-1])
    given_ages = _Ages(ages.years[order][is_given], ends_with_open_age)
    return _ValuesByAge(given_ages, values[is_given], per_lives)


def _lives_per_rate_in_titles(table: YearTable, column: Column, rates: Array) -> int:
    """Return the divisor of the death rates that a title or footnote states, or else 1.

    "Deaths per 1000" gives 1000. But such a text may be about another column, so it is applied only
    if some rate exceeds 1, which a probability cannot. Otherwise the result is 1, and the table
    gets a doubt. ``rates`` are the numbers in ``column`` that have no percent sign.
    """
    stated = _UNIT_IN_TEXT.search(table.surrounding_text)
    if stated is None or len(rates) == 0:
        return 1
    if (rates > 1).any():
        return lives_per_rate(stated[0])
    table.add_doubt(
        f"It says {stated[0].strip(' ,.')!r}, but {column.name!r} was read as plain chances: "
        "if that is its unit, write it in its heading."
    )
    return 1


def _check_no_age_is_missing(ages: Array, column: Column) -> None:
    """Refuse a table that skips an age, as one with five-year groups does, or has under two ages.

    ``ages`` must be sorted. ``column`` is named in the error.
    """
    remedy = "give every single year of age"
    if len(ages) < 2:
        raise ValueError(f"{column.name!r} lacks an age: {remedy}")
    is_before_gap = np.diff(ages) > 1
    if is_before_gap.any():
        age = ages[is_before_gap.argmax()]
        raise ValueError(f"{column.name!r} lacks an age after {age}: {remedy}")


def _death_rates(by_age: _ValuesByAge, quantity: str) -> Array:
    """Return q, the probability of dying within a year, at each age.

    ``quantity`` says whether the values are q already, or survivors l. From survivors,
    q(x) = 1 - l(x + 1) / l(x), so the oldest age gets no rate.
    """
    if quantity == "q":
        # The rate of an open age, such as 100+, is not that of a single year, and is dropped.
        return by_age.values[:-1] if by_age.ages.oldest_is_open else by_age.values

    survivors = by_age.values
    rises = np.diff(survivors) > 0
    if rises.any():
        age = by_age.ages.years[rises.argmax()]
        raise ValueError(f"the survivors rise after age {age}: is it q?")
    # Once nobody is left, dividing by 1 and not by 0 gives a rate of 1.
    alive_at_start = np.where(survivors > 0, survivors, 1)[:-1]
    alive_at_end = survivors[1:]
    return 1 - alive_at_end / alive_at_start


def _note_of_what_was_read(
    table: YearTable, column: Column, quantity: str, by_age: _ValuesByAge, period: str | int | None
) -> str:
    """Return a note for the user, like "Read as q per 1,000 at ages 0 to 100: qx, female, 2020"."""
    unit = f" per {by_age.per_lives:,g}" if by_age.per_lives > 1 else ""
    ages = by_age.ages.years
    period_or_sheet = period if period else table.layout.grid.sheet
    facts = [column.name, _sex_of(column, table), period_or_sheet]
    known_facts = [str(fact) for fact in facts if fact]
    return f"Read as {quantity}{unit} at ages {ages[0]} to {ages[-1]}: {', '.join(known_facts)}."
