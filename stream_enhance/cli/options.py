"""What the commands share: the method options, their help, and how a command fails."""

from typing import TYPE_CHECKING, Annotated, Any, NoReturn

import typer

if TYPE_CHECKING:
    from rich.progress import Progress

MethodOption = Annotated[
    str | None, typer.Option("--method", "-m", metavar="NAME", help="One of the methods listed below.")
]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="A parameter of the method. May be repeated."),
]


def fail(cause: object, status: int = 2) -> NoReturn:
    """End the command. Status 2 is a mistake in how it was called, 1 a failure of the work."""
    typer.echo(f"Error: {cause}", err=True)
    raise typer.Exit(status)


def progress_bar(transient: bool = False) -> "Progress":
    """A bar on stderr, so that stdout holds only results."""
    from rich import progress
    from rich.console import Console

    name = progress.TextColumn("{task.description}", markup=False)
    columns = progress.BarColumn(), progress.TaskProgressColumn(), progress.TimeRemainingColumn()
    return progress.Progress(name, *columns, console=Console(stderr=True), transient=transient)


def parse_settings(settings: list[str] | None) -> dict[str, str]:
    """Raises ValueError for what is not KEY=VALUE."""
    params = {}
    for setting in settings or []:
        key, equals, value = setting.partition("=")
        if not key or not equals:
            raise ValueError(f"--set takes KEY=VALUE, as in strength=0.5, not {setting!r}")
        params[key.strip()] = value.strip()
    return params


def chosen_method(method: str | None, settings: list[str] | None) -> tuple[str, dict[str, Any]]:
    """The method and all its parameters. A bad one ends the command."""
    from stream_enhance.methods.registry import DEFAULT_METHOD, validate

    method = method or DEFAULT_METHOD
    try:
        return method, validate(method, parse_settings(settings)).model_dump()
    except ValueError as error:
        fail(error)


def methods_help() -> str:
    """Every method and parameter, from the models, as the epilog of a command."""
    from stream_enhance.methods.base import CommonParams
    from stream_enhance.methods.registry import DEFAULT_METHOD, METHODS

    common = CommonParams.model_json_schema()["properties"]
    paragraphs = [["Every method takes:", *(_describe(name, schema) for name, schema in common.items())]]
    for name, method in METHODS.items():
        schemas = method.Params.model_json_schema()["properties"]
        own = [_describe(key, schema) for key, schema in schemas.items() if schema != common.get(key)]
        paragraphs.append([f"{name}{' (the default)' * (name == DEFAULT_METHOD)}: {method.summary}", *own])
    return "\n\n".join("\n".join(lines) for lines in paragraphs)


def _describe(name: str, schema: dict[str, Any]) -> str:
    allowed = f"{schema['minimum']:g} to {schema['maximum']:g}" if "minimum" in schema else "true or false"
    return f"- {name}={str(schema['default']).lower()} ({allowed}) {schema.get('description', '')}"
