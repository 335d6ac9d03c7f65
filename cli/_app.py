"""The Typer application. A command's module, and NumPy with it, is imported only when it runs."""

import inspect
from collections.abc import Callable
from importlib import import_module
from typing import Annotated, Any

import typer

from .. import __version__
from . import _commands
from ._messages import compilation_notice, plain_warnings
from ._study_options import Study

_COMMANDS = {
    "compare": _commands.Compare,
    "rank": _commands.Rank,
    "fit": _commands.Fit,
    "diagnose": _commands.Diagnose,
    "forecast": _commands.Forecast,
    "simulate": _commands.Simulate,
    "study": Study,
    "reproduce": _commands.Reproduce,
}


def dispatch(args: list[str], after_imports: Callable[[], None]) -> int:
    """Run the command that `args` name. Errors are left to the caller."""
    app = typer.Typer(
        add_completion=False,
        rich_markup_mode="rich",
        context_settings={"help_option_names": ["--help", "-h"]},
    )
    app.callback()(_countfit)
    for name, options in _COMMANDS.items():
        app.command(name, help=inspect.getdoc(options))(_runner(name, options, after_imports))
    command = typer.main.get_command(app)
    try:
        with command.make_context("countfit", args or ["--help"]) as context:
            command.invoke(context)
    except typer.Exit as finished:
        return finished.exit_code
    return 0


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"countfit {__version__}")
        raise typer.Exit


def _countfit(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Fit and compare estimators for time series of counts.

    \b
    Examples:
      countfit compare --dataset strikes
      countfit compare visits.csv --model inar:1:negbin --out results
      countfit forecast visits.csv --horizon 6
      countfit compare --help
    """


def _runner(name: str, options: type, after_imports: Callable[[], None]) -> Any:
    """A function with the signature of the dataclass `options`, from which Typer makes flags."""

    def run(**values: Any) -> None:
        chosen = options(**values)
        module = import_module(f"._{name}_command", __package__)
        after_imports()
        from .._series import counts_unquestioned

        # The reader warns of doubtful counts, and names the flags that settle them.
        with plain_warnings(), compilation_notice(), counts_unquestioned():
            module.run(chosen)

    signature = inspect.signature(options)
    annotations = {key: each.annotation for key, each in signature.parameters.items()}
    run.__annotations__ = annotations
    vars(run)["__signature__"] = signature
    return run
