"""The keyword options with which a user settles what is ambiguous in an input file."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from ...support.checks import check_one_of

#: The remedy that goes with the option ``skip`` in an `OptionError`.
SKIP_ADVICE = "name the lines to leave out, such as 7 or 7,12"
DECIMAL_MARKS = (".", ",")


def normalised(text: object) -> str:
    """Normalise text for comparing names: convert it to lower case, with single spaces."""
    return " ".join(str(text).lower().split())


def as_list(value: Any) -> list[Any]:
    """Convert one value or several to a list: 7 gives [7], and (7, 8) gives [7, 8].

    A string counts as one value.
    """
    if isinstance(value, Iterable) and not isinstance(value, str):
        return list(value)
    return [value]


def check_optional_choice(name: str, value: Any, known: Collection[str]) -> None:
    """Refuse a value of the option ``name`` that is neither None nor among the ``known`` ones."""
    if value is not None:
        check_one_of(name, value, known)


@dataclass(frozen=True)
class Options:
    """The keywords that every reader of a `Grid` takes. `read_table` describes them."""

    dayfirst: bool | None = None
    decimal: str | None = None
    sheet: str | None = None
    encoding: str | None = None
    #: The file to read in a zip archive.
    member: str | None = None
    date_column: str | None = None
    where: Mapping[str, Any] | str | Iterable[str] | None = None
    gaps: Any = ()
    timezone: str | None = None
    skip: Any = ()

    def __post_init__(self) -> None:
        """Refuse a decimal mark other than a point or a comma."""
        check_optional_choice("decimal", self.decimal, DECIMAL_MARKS)

    @property
    def filters(self) -> dict[str, str]:
        """Return the option ``where``, which selects rows, as a dict from column name to value.

        For example, "coicop=CP00" gives ``{"coicop": "CP00"}``.
        """
        if self.where is None:
            return {}
        if isinstance(self.where, Mapping):
            return {name: str(value) for name, value in self.where.items()}
        filters = {}
        for text in as_list(self.where):
            name, equals_sign, value = text.partition("=")
            if not equals_sign:
                raise ValueError(f"where takes filters like 'coicop=CP00', not {self.where!r}")
            filters[name] = value
        return filters

    @property
    def more_gaps(self) -> list[str]:
        """Return the user's extra markers of a missing value, such as "-99.99", in lower case."""
        return [normalised(gap) for gap in as_list(self.gaps)]
