"""The `stream-enhance` command."""

import os
import sys
from typing import Any

import typer
from typer.core import TyperCommand, TyperGroup

from stream_enhance.cli.closeup import closeup
from stream_enhance.cli.enhance import enhance
from stream_enhance.cli.evaluate import evaluate
from stream_enhance.cli.kubernetes import kubernetes
from stream_enhance.cli.options import methods_help
from stream_enhance.cli.serve import serve
from stream_enhance.cli.track import track

_HELP_FLAGS = ["-h", "--help"]
_VALUE_NAMES = {"<bool>": "", "<path>": "PATH", "<int>": "NUMBER", "<int range>": "NUMBER"}


def _in_plain_words(params: list[Any], context: Any) -> list[Any]:
    """Typer would show each option's Python type, even for a flag, which takes no value."""
    for param in params:
        if param.param_type_name == "option" and param.metavar is None:
            param.metavar = _VALUE_NAMES.get(param.display_type(context), "TEXT")
    return params


class _Command(TyperCommand):
    def get_params(self, ctx: Any) -> list[Any]:
        return _in_plain_words(super().get_params(ctx), ctx)


class _Group(TyperGroup):
    def get_params(self, ctx: Any) -> list[Any]:
        return _in_plain_words(super().get_params(ctx), ctx)


def _version(asked: bool) -> None:
    if asked:
        import stream_enhance

        typer.echo(stream_enhance.__version__)
        raise typer.Exit


def _commands(
    version: bool = typer.Option(False, "--version", callback=_version, help="Print the version."),
) -> None:
    """Makes dark and hazy video clear, live, on an ordinary CPU."""


def make_app(with_methods: bool = True) -> typer.Typer:
    # A traceback's local variables would show passwords.
    app = typer.Typer(
        cls=_Group,
        context_settings={"help_option_names": _HELP_FLAGS},
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
    )
    app.callback()(_commands)
    epilog = methods_help() if with_methods else None
    for command in (serve, enhance, evaluate):
        app.command(cls=_Command, epilog=epilog)(command)
    for plain in (closeup, track, kubernetes):
        app.command(cls=_Command)(plain)
    return app


def main() -> None:
    # Streams run side by side. OpenBLAS would start a spinning thread for each core, for nothing.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    make_app(with_methods=not set(_HELP_FLAGS).isdisjoint(sys.argv))()  # listing the methods imports Numba
