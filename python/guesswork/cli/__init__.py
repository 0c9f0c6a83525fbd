"""The `guesswork` command."""

import io
import sys
import traceback
import warnings
from contextlib import suppress
from typing import Annotated, Any

import typer.core

from .._core import VERSION
from ..errors import InputError, MissingExtraError
from . import bench, evaluate, key, qap, shared, show, solve, sources, verify
from .exits import ExitCode, VerdictError
from .signals import sigterm_as_interrupt

_STYLE: dict[str, Any] = {"no_args_is_help": True, "rich_markup_mode": None}


class _Command(typer.core.TyperCommand):
    """Typer would show an argument's Python type, so each command's text explains its own."""

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        arguments = (p for p in self.params if p.param_type_name == "argument")
        return ["[OPTIONS]", *(str(argument.metavar) for argument in arguments)]


app = typer.Typer(
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
    **_STYLE,
)
app.command("solve", cls=_Command)(solve.command)
app.command("key", cls=_Command)(key.command)
app.command("verify", cls=_Command)(verify.command)
app.command("evaluate", cls=_Command)(evaluate.command)
app.command("show", cls=_Command)(show.command)
app.command("list", cls=_Command)(sources.list_command)
_qap = typer.Typer(help="Solve and benchmark quadratic assignment problems.", **_STYLE)
_qap.command("solve", cls=_Command)(qap.solve_command)
_qap.command("generate", cls=_Command)(qap.generate_command)
_qap.command("bench", cls=_Command)(bench.command)
app.add_typer(_qap, name="qap")


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"guesswork {VERSION}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """The minimum quantum guesswork of an ensemble, with the optimal measurement and a proof."""


def main(arguments: list[str] | None = None) -> None:
    """Run the command line."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    with sigterm_as_interrupt() as terminated:
        code = _run(arguments)
    sys.exit(ExitCode.TERMINATED if terminated.is_set() and code == ExitCode.INTERRUPTED else code)


def _run(arguments: list[str] | None) -> int:
    try:
        with warnings.catch_warnings(action="default"):
            warnings.showwarning = lambda message, *_: shared.say("warning", message)
            app(arguments, prog_name="guesswork")
    except VerdictError as verdict:
        return verdict.code
    except SystemExit as ended:
        if isinstance(ended.__context__, BrokenPipeError):
            return ExitCode.CLOSED_PIPE
        is_code = isinstance(ended.code, int) and ended.code != ExitCode.REFUTED
        return int(ended.code or 0) if is_code or ended.code is None else ExitCode.FAILED
    except KeyboardInterrupt:
        return ExitCode.INTERRUPTED
    except (InputError, MissingExtraError) as error:
        shared.say("error", error)
        return ExitCode.BAD_INPUT
    except MemoryError as error:
        shared.say("error", shared.reason_for(error))
        return ExitCode.FAILED
    except OSError as error:
        shared.say("error", shared.reason_for(error))
        return ExitCode.FAILED if isinstance(error, ConnectionError) else ExitCode.BAD_INPUT
    except BaseException:
        with suppress(OSError):
            traceback.print_exc()
        return ExitCode.FAILED
    return 0
