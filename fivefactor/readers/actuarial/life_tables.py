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
from ..grid.options import SKIP_ADVICE, Options, check_optional_choice, normalised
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
        What happens beyond the oldest age, as for `LifeTable`. A rate for a last group of ages,
        such as 100+, is dropped, so ``closing`` covers those ages too.
    decimal, sheet, encoding, member, where, gaps, skip
        As for `read_table`.
    dayfirst, date_column, timezone
        Have no effect, as a life table has no dates. They are here because every reader takes them.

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
    life_table.attrs["notes"] = warn_and_list_notes(path, notes)
    life_table.attrs["file"] = str(path)
    return life_table


def _open_table(path: FileName, options: Options, period: str | int | None) -> YearTable:
    """Open the file and find its table of ages.

    A workbook may have a sheet for each period, with a title such as "2020-2022". So if it is
    unclear which sheet to read, ``period`` is tried as the sheet's title.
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

    An error is raised if ``period`` is not found, or if it is None and there are several periods.
    """
    period_columns = _columns_named_like(_PERIOD_NAME, table)
    if not period_columns:
        # The period may still be the sheet's title, such as "2020-2022".
        if period is not None and normalised(period) != normalised(table.layout.grid.sheet):
            problem = f"no sheet or column has the period {period}"
            raise OptionError(problem, "leave it out", option="period")
        return table

    column = period_columns[0]
    if period is not None:
        return table.keep_rows_with(column.name, period, option="period")
    periods = sorted({str(cell) for cell in column.cells})
    if len(periods) > 1:
        raise OptionError(
            "it has several periods", f"name one of {short_list(periods)}", option="period"
        )
    return table


def _rows_of_sex(table: YearTable, sex: str | None) -> YearTable:
    """Keep only the rows for ``sex``, if the table has a column like "Sex" with each row's sex.

    If the rows differ in sex, and ``sex`` is None or matches no row, an error asks for the sex.
    """
    for column in _columns_named_like(_SEX_NAME, table):
        row_sexes = [_sex_named_in(str(cell)) for cell in column.cells]
        if sex is not None and sex in row_sexes:
            is_wanted = [row_sex == sex for row_sex in row_sexes]
            kept = table.keep_rows(is_wanted)
            # `surrounding_text` holds the file's titles and footnotes, and may mention both sexes.
            # `_sex_of` later looks there for the table's sex, so the text is replaced with `sex`.
            return replace(kept, surrounding_text=sex)
        if len(set(row_sexes)) > 1:
            raise OptionError("its rows are of both sexes", "say 'male' or 'female'", option="sex")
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
    """Return "q" if a column is labelled as death rates, "l" if as survivors, or else None.

    The column's name is searched first, and then its headings.
    """
    for text in (column.name, *column.titles):
        # "Lx" is the person-years lived at an age, and "lx" is the survivors. So a text with "Lx"
        # keeps its capitals, or it would be mistaken for survivors.
        is_years_lived = "Lx" in text or "L(x" in text
        compared = text if is_years_lived else text.lower()
        for quantity, words in _WORDS_FOR_QUANTITY.items():
            if words.search(compared):
                return quantity
    return None


def _choose_column(table: YearTable, name: str | None, sex: str | None) -> Column:
    """Return the column of death rates (q) or survivors (l) to read, or raise an error that asks.

    The user may narrow the candidates by giving the column's ``name`` or ``sex``. Columns with a
    heading like "qx" are preferred, then columns like "lx", then any column. Exactly one column
    must remain.
    """
    if name is None:
        columns = [column for column in table.columns if _holds_values(column)]
    else:
        columns = [table.column_named(name, option="column")]
    candidates = _columns_for_sex(columns, table, sex)

    # Survivors are rounded to whole people, so death rates are the better source.
    q_columns = [column for column in candidates if _quantity_of(column) == "q"]
    l_columns = [column for column in candidates if _quantity_of(column) == "l"]
    preferred = q_columns or l_columns or candidates
    if len(preferred) != 1:
        offered = preferred if preferred else table.columns
        names = short_list([column.name for column in offered])
        raise OptionError("no single column has q or l", f"name one of {names}", option="column")
    return preferred[0]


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
            raise OptionError(
                "it has columns for both sexes", "say 'male' or 'female'", option="sex"
            )
        return columns
    for_sex = [column for column in columns if _sex_of(column, table) == sex]
    if not for_sex:
        problem = f"no column is said to be for {sex}s"
        raise OptionError(problem, "leave it out or correct it", option="sex")
    return for_sex


def _settle_quantity(column: Column, holds: str | None) -> str:
    """Return "q" if a column holds death rates, or "l" if it holds survivors.

    The user's option ``holds`` decides. If it is None, the column's name and headings decide.
    """
    quantity = _quantity_of(column) if holds is None else holds
    if quantity is None:
        problem = f"{column.name!r} may hold chances of dying or survivors"
        raise OptionError(
            problem, "say 'q' or 'l', after converting any px or mx to q", option="holds"
        )
    return quantity


def _age_column_for(value_column: Column, table: YearTable) -> Column:
    """Return the column of ages that belongs to ``value_column``.

    Men's and women's tables may stand side by side, each with its own ages. So the nearest age
    column to the left is taken. Failing that, the table's first age column is taken.
    """
    position = table.columns.index(value_column)
    leftwards = reversed(table.columns[: position + 1])
    search_order = (*leftwards, *table.columns)
    for column in search_order:
        # Repeated names have been numbered, as in "age (2)".
        name = _COUNT_AFTER_NAME.sub("", normalised(column.name))
        if _AGE_NAME.fullmatch(name):
            return column
    raise ValueError("no column is named Age: put that over the ages, and qx or lx beside it")


def _read_ages(table: YearTable, value_column: Column) -> _Ages:
    """Parse the age of each row, for the death rates or survivors in ``value_column``.

    An age is a single year such as "65", or is open, such as "110+" for 110 and all older ages.
    Any other text is refused, and so is a repeated age. The result keeps the order of the rows.
    """
    age_column = _age_column_for(value_column, table)
    ages = []
    open_ages = []
    for row, cell in zip(table.rows, age_column.cells, strict=True):
        match = _AGE.fullmatch(without_footnote_mark(normalised(cell)))
        if not match:
            problem = f"line {row.line} has {str(cell)[:40]!r} for an age"
            raise OptionError(problem, f"give single years of age, or {SKIP_ADVICE}", option="skip")
        age = int(match["years"])
        ages.append(age)
        if match["open"]:
            open_ages.append(age)
    check_one_row_each(ages, age_column)
    return _Ages(np.array(ages), oldest_is_open=max(ages) in open_ages)


def _read_values(
    table: YearTable, column: Column, ages: _Ages, quantity: str, options: Options
) -> _ValuesByAge:
    """Parse a life table's column, and return its values sorted by age, without the missing ones.

    ``quantity`` is "q" if the column holds death rates, and "l" if it holds survivors. Values that
    are quoted per 1,000 lives, say, are divided by 1,000. A cell with a percent sign is divided by
    100 instead.
    """
    [numbers] = parse_columns(table.layout, [column], options)
    order = ages.years.argsort()
    # `numbers` has a row for each cell: [value, 1 if it had a percent sign else 0].
    as_written, percent_flags = numbers[order].T

    # The unit is sought in the column's name and headings. Failing that, the unit of death rates is
    # sought in the file's titles and footnotes.
    per_lives = lives_per_rate(" ".join(column.texts))  # 1000 for "qx per 1,000"
    column_states_no_unit = per_lives == 1
    if column_states_no_unit and quantity == "q":
        without_percent_sign = as_written[percent_flags == 0]
        per_lives = _lives_per_rate_in_titles(table, column, without_percent_sign)
    values = as_written / np.where(percent_flags, 100, per_lives)

    is_given = ~np.isnan(as_written)
    # An open age, such as "110+", covers all older ages too. Ages without a value are dropped, so
    # the result ends with an open age only if that age has a value.
    ends_with_open_age = ages.oldest_is_open and bool(is_given[-1])
    given_ages = _Ages(ages.years[order][is_given], ends_with_open_age)
    return _ValuesByAge(given_ages, values[is_given], per_lives)


def _lives_per_rate_in_titles(table: YearTable, column: Column, rates: Array) -> int:
    """Return the number of lives that death rates are quoted per, according to the file's titles.

    A title or footnote "Deaths per 1000" gives 1000. If no unit is stated, the result is 1.

    A stated unit may belong to another column. So it is believed only if some rate exceeds 1, which
    a probability cannot. If no rate exceeds 1, the result is 1, and ``table`` records a warning.

    ``rates`` are the numbers in ``column`` that have no percent sign.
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
    """Refuse a table that skips an age, as in 60, 65, 70, or that has fewer than two ages.

    ``ages`` must be sorted. ``column`` is named in the error.
    """
    remedy = "give every single year of age"
    if len(ages) < 2:
        raise ValueError(f"{column.name!r} lacks an age: {remedy}")
    is_before_gap = np.diff(ages) > 1
    if is_before_gap.any():
        age = ages[is_before_gap.argmax()]  # argmax finds the first True
        raise ValueError(f"{column.name!r} lacks an age after {age}: {remedy}")


def _death_rates(by_age: _ValuesByAge, quantity: str) -> Array:
    """Return q, the probability of dying within a year, at each age.

    ``quantity`` says whether the values are q already, or survivors l. From survivors,
    q(x) = 1 - l(x + 1) / l(x), so the oldest age gets no rate.
    """
    if quantity == "q":
        # An open age such as "100+" covers many years. Its rate is not yearly, so it is dropped.
        return by_age.values[:-1] if by_age.ages.oldest_is_open else by_age.values

    survivors = by_age.values
    rises = np.diff(survivors) > 0
    if rises.any():
        age = by_age.ages.years[rises.argmax()]
        raise ValueError(f"the survivors rise after age {age}: is it q?")
    alive_at_start = survivors[:-1]
    alive_at_end = survivors[1:]
    # Once nobody is left, the ratio would be 0 / 0. Using 0 / 1 instead gives q = 1.
    divisor = np.where(alive_at_start > 0, alive_at_start, 1)
    return 1 - alive_at_end / divisor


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
