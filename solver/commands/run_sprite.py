"""`run_sprite`: the command line of the paper's own program, on the paper preset."""

import sys
from collections.abc import Sequence

from solver.commands.running import run_cleanly
from solver.commands.startup import tune_process


def main(arguments: Sequence[str] | None = None) -> int:
    def command() -> int:
        from solver.commands import paper_command

        return paper_command.main(words)

    words = list(sys.argv[1:] if arguments is None else arguments)
    tune_process(words)
    return run_cleanly(command)


if __name__ == "__main__":
    raise SystemExit(main())
