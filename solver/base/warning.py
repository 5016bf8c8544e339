"""A warning that travels with the data or the result."""

from collections.abc import Iterable, Mapping
from typing import Any

# The kind of a warning that the user wrote, or that was saved in format version 1.
OTHER = "other"


class WarningText(str):
    """A sentence for people, with a `kind` for programs. The wording may change between releases; the kind stays."""

    kind: str

    def __new__(cls, text: str, kind: str = OTHER) -> "WarningText":
        warning = super().__new__(cls, text)
        warning.kind = kind
        return warning


def as_warnings(texts: Iterable[str] | str) -> tuple[WarningText, ...]:
    return tuple(
        WarningText(text, getattr(text, "kind", OTHER)) for text in ([texts] if isinstance(texts, str) else texts)
    )


def warnings_to_notes(warnings: tuple[WarningText, ...]) -> dict[str, Any]:
    """Their entries in a file's JSON notes."""
    return {"warnings": warnings, "warning_kinds": [warning.kind for warning in warnings]}


def warnings_from_notes(notes: Mapping[str, Any]) -> tuple[WarningText, ...]:
    kinds = iter(notes.get("warning_kinds", ()))
    return tuple(WarningText(text, str(next(kinds, OTHER))) for text in notes["warnings"])
