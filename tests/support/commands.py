"""Run a command inside the test's process, which spares it the start-up."""

import typer
from typer.testing import CliRunner


def run(command, *arguments):
    app = typer.Typer()
    app.command()(command)
    return CliRunner().invoke(app, [str(argument) for argument in arguments], catch_exceptions=False)
