"""What the user can say where the reader would have to guess."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, fields
from typing import Any

from ...support.checks import one_of, suggestion

SKIP = "name the lines to leave out, such as 7 or 7,12"


def plain(text: object) -> str:
    """Text as it is compared: without regard to case or spacing."""
    return " ".join(str(text).lower().split())


def listed(value: Any) -> list[Any]:
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]


def one_of_or_none(name: str, value: Any, known: Collection[str]) -> None:
    if value is not None:
        one_of(name, value, known)


@dataclass(frozen=True)
class Options:
    """The keywords that every reader takes. `read_table` describes them."""

    dayfirst: bool | None = None
    decimal: str | None = None
    sheet: str | None = None
    encoding: str | None = None
    member: str | None = None
    date_column: str | None = None
    where: Mapping[str, Any] | str | Iterable[str] | None = None
    gaps: Any = ()
    timezone: str | None = None
    skip: Any = ()

    def __post_init__(self) -> None:
        one_of_or_none("decimal", self.decimal, (".", ","))

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> "Options":
        known = [field.name for field in fields(cls)]
        for name in given.keys() - known:
            raise TypeError(f"there is no option {name!r}; {suggestion(name, known)}")
        return cls(**given)

    @property
    def filters(self) -> dict[str, str]:
        if self.where is None or isinstance(self.where, Mapping):
            return {name: str(value) for name, value in (self.where or {}).items()}
        pairs = [text.partition("=") for text in listed(self.where)]
        if not all(equals for _, equals, _ in pairs):
            raise ValueError(f"where takes filters like 'coicop=CP00', not {self.where!r}")
        return {name: value for name, _, value in pairs}

    @property
    def more_gaps(self) -> list[str]:
        return [plain(gap) for gap in listed(self.gaps)]
