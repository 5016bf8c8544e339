"""The `sprite` command. Each subcommand is a module with `main(arguments) -> int`, imported only when it runs."""

import os
import sys
from collections.abc import Sequence
from importlib import import_module

from solver.commands import COMMANDS
from solver.commands.running import run_cleanly
from solver.commands.startup import tune_process


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a subcommand, or else open the window. Returns the exit status."""
    words = list(sys.argv[1:] if arguments is None else arguments)
    # No subcommand runs with no arguments, so a lone word that is also a file means the file.
    is_command = bool(words) and words[0] in COMMANDS and not (len(words) == 1 and os.path.exists(words[0]))
    if is_command:
        tune_process(words)
    module = f"solver.commands.{words.pop(0)}" if is_command else "sprite_gui.app.window_command"
    return run_cleanly(lambda: import_module(module).main(words))


if __name__ == "__main__":
    raise SystemExit(main())
