"""Choosing a subcommand, and turning its end into one line and an exit status."""

import argparse
import importlib
import os
import signal
import sys
from collections.abc import Sequence
from typing import NoReturn

from tactile_pose_pf.errors import InputError
from tactile_pose_pf.exits import BAD_INPUT, INTERRUPTED, complain, on_signals
from tactile_pose_pf.progress import progress_to
from tactile_pose_pf.version import VERSION

_COMMANDS = {
    "demo": "track the object in a recording that comes with the package",
    "replay": "track the object in recorded bags, and write poses, metrics and a report",
    "check": "check hand and object files, alone or against a bag, and watch the sensors",
    "calibrate": "fit a hand's geometry to recorded grasps, and write a new hand file",
    "simulate": "record simulated grasps of any object as bags",
    "accuracy": "simulate fresh episodes of every task, track them, and print the errors",
    "benchmark": "compare methods and settings over many bags",
    "compile": "compile the filter for this machine, so that no later start waits for that",
    "train": "train the learned baseline, dikhale-tactile, for one hand and object",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see '{self.prog} --help'")


def main(argv: Sequence[str] | None = None) -> int:
    try:
        with on_signals(signal.SIG_DFL):  # Nothing is lost by dying at once while importing.
            args = _parse(list(sys.argv[1:] if argv is None else argv))
        with on_signals(signal.default_int_handler), progress_to(_say):
            return int(args.run(args))
    except InputError as error:
        complain(error)
        return BAD_INPUT
    except KeyboardInterrupt:
        complain("interrupted")
        return INTERRUPTED
    except BrokenPipeError:  # As after `| head`. Python would complain again as it flushes.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 128 + signal.SIGPIPE


def _say(line: str) -> None:
    """Redirected, stderr holds only warnings and errors."""
    if sys.stderr.isatty():
        print(f"\r\x1b[K{line}", file=sys.stderr)  # Over any progress bar, which draws itself anew.
    else:
        print(line, flush=True)


def _parse(words: list[str]) -> argparse.Namespace:
    parser = _Parser(prog="tactile-pose", description="In-hand object pose from touch alone.")
    parser.add_argument("--version", action="version", version=f"%(prog)s {VERSION}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for name, purpose in _COMMANDS.items():
        command = commands.add_parser(
            name, help=purpose, description=f"{purpose[0].upper()}{purpose[1:]}."
        )
        if words[:1] == [name]:  # Importing the others would take seconds.
            module = importlib.import_module(f"tactile_pose_pf.cli.{name}")
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    return parser.parse_args(words or ["--help"])
