"""The command line: arguments in, exit status out."""

import io
import os
import sys
import threading
from collections.abc import Sequence
from importlib import import_module
from importlib.metadata import version

from cem.cli.output import printable
from cem.cli.parser import Parser
from cem.errors import BadInput, JobFailed

COMMANDS = (
    *("demo", "init", "doctor", "diagnostics", "run", "check", "scan", "draft", "read", "write", "request"),
    *("tariff", "plan", "backtest", "flex", "contract", "journal", "history", "interventions"),
    *("possible", "pool", "scenarios", "settle", "schema", "declare", "scl"),
    *("plugfest", "simulate", "matrix"),
)


def main(arguments: Sequence[str] | None = None) -> int:
    """Without `arguments`, it is the process's own command."""
    status = _run(sys.argv[1:] if arguments is None else arguments)
    if arguments is None and any(thread.daemon for thread in threading.enumerate()):
        # Python would end such a thread wherever it stands. Inside the solver's C++, that aborts the process.
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(status)
    return status


def _run(arguments: Sequence[str]) -> int:
    parser = Parser("cem", description="A Customer Energy Manager for SmartGridready.")
    parser.add_argument("--version", action="version", version=f"cem {version('sgr-cem')}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    # A command should not wait for the imports of all the others.
    for name in arguments[:1] if arguments and arguments[0] in COMMANDS else COMMANDS:
        module = import_module(f"cem.cli.{name}")
        command = commands.add_parser(name, help=module.__doc__, description=module.__doc__)
        module.add_arguments(command)
        command.set_defaults(execute=module.execute)
    options = parser.parse_args(arguments)
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A device's umlaut must not end a command in an ASCII locale.
        sys.stdout.reconfigure(errors="replace")
    try:
        return int(options.execute(options) or 0)
    except (BadInput, JobFailed) as error:
        print(printable(str(error)), file=sys.stderr)
        return 2 if isinstance(error, BadInput) else 1
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        # The reader has gone, as with `| head`. Python would complain again when it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
