"""The ``asipyomo`` command, and how errors become exit codes."""

import warnings
from collections.abc import Sequence
from typing import Annotated, Any

import typer

import asipyomo
from asipyomo.cli import bench_commands as running
from asipyomo.cli import order_command as ordering
from asipyomo.cli import solve_commands as solving
from asipyomo.cli import study_commands as studying
from asipyomo.cli.output import OutputFailed, say, showing_progress
from asipyomo.core.errors import AsipyomoError

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
for _command in (
    *(solving.check, solving.solve, ordering.order, solving.policy, solving.tree, solving.example),
    *(studying.value, studying.simulate, studying.plot, studying.report, studying.reproduce),
    *(solving.export, running.bench, running.sweep),
):
    app.command()(_command)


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
        place = f" ({error.filename})" * bool(error.filename)
        say(f"Error: {error.strerror or error}{place}.", error=True)
        return 2
    except SystemExit as ending:
        return int(ending.code or 0)
    return 0
