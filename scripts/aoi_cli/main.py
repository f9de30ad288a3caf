"""The command's entry point. Every refusal is one line on standard error."""

import io
import sys
from collections.abc import Sequence
from concurrent.futures import BrokenExecutor
from typing import Annotated, NoReturn

import typer

import aoi_gym
from aoi_cli import benchmark, bounds, reproduce, sweep, train, watch

app = typer.Typer(
    help="Age of Information scheduling with imperfect feedback (arXiv:2512.02332).",
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    benchmark.benchmark,
    train.train,
    bounds.bounds,
    sweep.sweep,
    reproduce.reproduce,
    watch.watch,
):
    app.command()(command)


@app.callback(invoke_without_command=True)
def _root(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    if context.invoked_subcommand is None:
        print(f"aoi-gym {aoi_gym.__version__}" if version else context.get_help())


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # ± on a terminal that has only ASCII
    try:
        status = app(args=arguments, prog_name="aoi-gym", standalone_mode=False)
    except (KeyboardInterrupt, typer.Abort):
        status = 130
    except (aoi_gym.AoIError, OSError, ModuleNotFoundError) as error:
        _fail(str(error), 1)
    except (BrokenExecutor, MemoryError):
        _fail("a process died or ran out of memory; finished work is kept", 1)
    except Exception as error:
        # Typer's versions keep their usage errors in different modules.
        if not hasattr(error, "format_message"):
            raise
        _fail(error.format_message(), 2)
    if status == 130:
        _fail("interrupted", 130)
    sys.exit(status or 0)


def _fail(message: str, status: int) -> NoReturn:
    print("aoi-gym:", " ".join(message.split()), file=sys.stderr)
    sys.exit(status)
