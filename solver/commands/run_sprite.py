"""`run_sprite`: the command line of the paper's own program, on the paper preset."""

import sys
from collections.abc import Sequence

from solver.commands.running import run_cleanly


def main(arguments: Sequence[str] | None = None) -> int:
    def command() -> int:
        from solver.commands import paper_command

        return paper_command.main(list(sys.argv[1:] if arguments is None else arguments))

    return run_cleanly(command)


if __name__ == "__main__":
    raise SystemExit(main())
