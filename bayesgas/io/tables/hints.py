"""The options that settle what a file leaves open."""

import codecs
from dataclasses import dataclass

from bayesgas.errors import SpecError, require_choice, require_flag


@dataclass(frozen=True)
class Hints:
    """How to read a file; see `read_returns`. None means that the file must show it."""

    dayfirst: bool | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None

    def __post_init__(self) -> None:
        if self.dayfirst is not None:
            require_flag("dayfirst", self.dayfirst)
        if self.decimal is not None:
            require_choice("decimal mark", self.decimal, (".", ","))
        try:
            codecs.lookup("utf-8" if self.encoding is None else self.encoding)
        except (LookupError, TypeError):
            raise SpecError(f"Unknown encoding {self.encoding!r}. Try cp1252 or utf-8.") from None
