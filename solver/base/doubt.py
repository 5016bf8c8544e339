"""A warning that travels with the data or the result."""

from collections.abc import Iterable, Mapping
from typing import Any

# The kind of a warning that the user wrote, or that was saved in format version 1.
OTHER = "other"


class Doubt(str):
    """A sentence for people, with a `kind` for programs. The wording may change between releases; the kind stays."""

    kind: str

    def __new__(cls, text: str, kind: str = OTHER) -> "Doubt":
        doubt = super().__new__(cls, text)
        doubt.kind = kind
        return doubt


def as_doubts(texts: Iterable[str] | str) -> tuple[Doubt, ...]:
    return tuple(Doubt(text, getattr(text, "kind", OTHER)) for text in ([texts] if isinstance(texts, str) else texts))


def doubts_to_notes(doubts: tuple[Doubt, ...]) -> dict[str, Any]:
    """Their entries in a file's JSON notes."""
    return {"warnings": doubts, "warning_kinds": [doubt.kind for doubt in doubts]}


def doubts_from_notes(notes: Mapping[str, Any]) -> tuple[Doubt, ...]:
    kinds = iter(notes.get("warning_kinds", ()))
    return tuple(Doubt(text, str(next(kinds, OTHER))) for text in notes["warnings"])
