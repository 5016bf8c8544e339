"""The error for input that can be read in more than one way."""

from collections.abc import Sequence
from typing import Any

from solver.base.errors import InputError


class AmbiguousInput(InputError):
    """Input that one option of `load` settles.

    Attributes:
        problem: What is unclear, as a clause that a front end can finish in its own words.
        option: The keyword of `load` to set.
        choices: Its possible values.
    """

    def __init__(self, problem: str, option: str, choices: Sequence[Any]) -> None:
        super().__init__(f"{problem}; set {option} to {' or '.join(map(repr, choices))}.")
        self.problem = problem
        self.option = option
        self.choices = tuple(choices)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.problem, self.option, self.choices)
