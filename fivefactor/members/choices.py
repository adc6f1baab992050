"""The mix and the annuity of each person, from the several forms that `project_members` takes.

The user's table has a row for each person. The mix and the annuity are each either the same for
everyone, or chosen *by name*: the argument is then a dict, and the table's column "mix" or
"life_table" holds each person's key. An annuity *source* is what the user gave for one life table:
an `Annuity`, a life table, a function of the retirement age, or a dict of those by age.
"""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

from ..support.checks import check_instance
from ..support.notes import warn
from ..wealth.annuities import Annuity
from ..wealth.strategies import GlidePath, checked_single_mix

#: For each column that chooses by name, "mix" or "life_table", the dict that it chooses from.
NamedChoices: TypeAlias = Mapping[str, Mapping[Any, Any]]

# A glide path that ends outside these ages was probably written in years from today.
_EARLIEST_END = 45
_LATEST_END = 120


class Purchase(NamedTuple):
    """What decides which annuity a person buys."""

    #: The number of the person's life table, which is 0 if there is no choice.
    life_table: int
    retirement_age: float


def named_choices(table: Any, mix: Any, annuity: Any) -> NamedChoices:
    """Return whichever of ``mix`` and ``annuity`` people choose from by name, under its column.

    ``table`` has a row for each person. If its columns "mix" and "life_table" both choose, the
    result is ``{"mix": mix, "life_table": annuity}``. For example::

        {"mix": {"cautious": ..., "bold": ...}, "life_table": {"F": ..., "M": ...}}

    Either argument may instead be a dict by age, such as ``{65: ..., 67: ...}``. That is left out.
    """
    by_name = {}
    # Ages are numbers, so a string must be the name of a mix.
    if isinstance(mix, Mapping) and any(isinstance(key, str) for key in mix):
        by_name["mix"] = mix
    # A life table's name may be a number, like an age. So here the column's presence decides.
    # A ``table`` without ``keys`` is invalid. `checked_roster` refuses it with a clear message.
    if isinstance(annuity, Mapping) and hasattr(table, "keys") and "life_table" in table:
        by_name["life_table"] = annuity
    return by_name


def warn_of_ignored_columns(table: Any, mix: Any, annuity: Any, by_name: NamedChoices) -> None:
    """Warn if the column "mix" or "life_table" differs between people, but will be ignored.

    A column is ignored if its argument, ``mix`` or ``annuity``, is not a dict by name. ``table``
    has a row for each person. The keys of ``by_name`` are the columns that are not ignored.

    An ``annuity`` of None gives no warning, as no income is then forecast.
    """
    for column, given in {"mix": mix, "life_table": annuity}.items():
        if given is None or column in by_name:
            continue
        names_in_table = set(table.get(column, ()))
        if len(names_in_table) > 1:
            warn(f"all members get the same {column}, whatever that column says: give one by name")


def glide_paths(mix: Any, by_name: NamedChoices) -> list[GlidePath]:
    """Return a glide path over ages for each mix that people may have.

    If people choose their mix by name, ``by_name["mix"]`` is the dict of choices, and the list
    follows its order. If everyone has the same ``mix``, the list has one entry.
    """
    if "mix" in by_name:
        return [_glide_by_age(named_mix) for named_mix in by_name["mix"].values()]
    return [_glide_by_age(mix)]


def _glide_by_age(mix: Any) -> GlidePath:
    """Turn a Portfolio, or a dict from ages to Portfolios, into a glide path over ages."""
    if isinstance(mix, GlidePath) or callable(mix):
        raise ValueError("a member's mix follows age alone: give a dict from ages to Portfolios")
    if not isinstance(mix, Mapping):
        return GlidePath({0: checked_single_mix(mix)})

    glide = GlidePath(mix)
    last_age = glide.years[-1]  # a GlidePath calls its keys "years", but here they are ages
    if len(glide.years) > 1 and not _EARLIEST_END <= last_age <= _LATEST_END:
        warn(f"the glide path ends at {last_age:g}: its keys are ages, not years from today")
    return glide


def annuities_bought(
    purchases: Collection[Purchase], sources: Sequence[Any]
) -> dict[Purchase, Annuity]:
    """Return the `Annuity` for each purchase, which is a life table and a retirement age.

    ``purchase.life_table`` is an index into ``sources``. A source is what the user gave: an
    `Annuity`, or a way to make one for a retirement age.
    """
    annuities = {}
    for purchase in purchases:
        annuities[purchase] = _annuity_at(purchase.retirement_age, sources[purchase.life_table])
    return annuities


def _annuity_at(age: float, source: Any) -> Annuity:
    """Return the annuity that is bought at a retirement age.

    ``source`` is an `Annuity`, a life table, or a function from the age to an `Annuity`. It may
    also be a dict that maps each retirement age to one of those three.
    """
    if isinstance(source, Mapping):
        if age not in source:
            raise ValueError(
                f"annuity has none for the retirement age {age:g}, only {list(source)}: add it, or "
                "give members the column 'life_table' to choose by"
            )
        source = source[age]

    # A life table and an Annuity both have ``survival``, but only the life table's is a method.
    is_life_table = callable(getattr(source, "survival", None))
    if is_life_table:
        return Annuity(source.survival(age))
    annuity: Annuity = source(age) if callable(source) else source
    check_instance("annuity", annuity, Annuity)
    return annuity


def warn_of_one_annuity_for_all_ages(
    purchases: Collection[Purchase], sources: Sequence[Any]
) -> None:
    """Warn if people who retire at different ages all get one fixed `Annuity`.

    An `Annuity` has survival probabilities that suit only one age. ``sources`` has what the user
    gave for each life table: an `Annuity`, or a way to make one for a retirement age.
    """
    for life_table, source in enumerate(sources):
        ages = {bought.retirement_age for bought in purchases if bought.life_table == life_table}
        if isinstance(source, Annuity) and len(ages) > 1:
            warn(
                "one Annuity prices several retirement ages alike: give a life table, or a "
                "function of age"
            )
            return
