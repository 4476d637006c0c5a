"""The ``asipyomo`` command, and how errors become exit codes."""

import warnings
from collections.abc import Callable, Sequence
from typing import Annotated, Any

import typer

import asipyomo
from asipyomo.cli.bench_commands import bench, sweep
from asipyomo.cli.exchange_commands import export, verify
from asipyomo.cli.options import LIMITS, with_limits
from asipyomo.cli.order_command import order
from asipyomo.cli.output import OutputFailed, say, showing_progress
from asipyomo.cli.solve_commands import check, example, policy, solve, tree
from asipyomo.cli.study_commands import explain, plot, report, reproduce, simulate, value
from asipyomo.core.errors import AsipyomoError

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
_FEWER_LIMITS = {
    "tree": ["max_nodes"],
    "example": [],
    "reproduce": [],
}
_COMMANDS: list[Callable[..., None]] = [
    *(check, solve, order, policy, tree, example),
    *(explain, value, simulate, plot, report, reproduce),
    *(export, verify, bench, sweep),
]
for _command in _COMMANDS:
    app.command()(with_limits(_command, _FEWER_LIMITS.get(_command.__name__, LIMITS)))


def _version(asked: bool) -> None:
    if asked:
        say(f"asipyomo {asipyomo.__version__}")
        raise typer.Exit


@app.callback()
def _about(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, help="Print the version.")
    ] = False,
) -> None:
    """Inventory planning when supply can fail and some of the future is announced."""


def _show_warning(message: Any, *details: Any, **more: Any) -> None:
    say(f"Warning: {message}", error=True)


def main(arguments: Sequence[str] | None = None, name: str = "asipyomo") -> int:
    try:
        with showing_progress(), warnings.catch_warnings():
            warnings.showwarning = _show_warning
            app(args=arguments, prog_name=name)
    except AsipyomoError as error:
        say(f"Error: {error}", error=True)
        return 2
    except MemoryError:
        say("Error: out of memory. Make the problem smaller, or lower the size limits.", error=True)
        return 2
    except KeyboardInterrupt:
        return 130
    except OutputFailed as failure:
        if failure.closed:
            return 141  # as a shell reports other programs that a closed pipe ends
        say(f"Error: cannot write the output: {failure.cause}. Send it elsewhere.", error=True)
        return 2
    except OSError as error:
        place = f" ({error.filename})" if error.filename else ""
        say(f"Error: {error.strerror or error}{place}.", error=True)
        return 2
    except SystemExit as ending:
        return int(ending.code or 0)
    return 0
