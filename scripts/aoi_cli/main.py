"""The command's entry point. Every refusal is one line on standard error."""

import inspect
import io
import re
import sys
import textwrap
import warnings
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Sequence
from concurrent.futures import BrokenExecutor
from typing import Annotated, Any, NoReturn

import typer
from typer.core import TyperCommand, TyperOption

import aoi_gym
from aoi_bench.entries.lookup import policy_names
from aoi_cli import benchmark, bounds, fit, record, reproduce, suite, sweep, train, watch
from aoi_gym.model import FIELDS, MODEL_PRESETS, PAPER_PRESETS, UPLINK_PRESETS

_COMMANDS: tuple[Callable[..., None], ...] = (
    benchmark.benchmark,
    sweep.sweep,
    suite.suite,
    train.train,
    bounds.bounds,
    fit.fit,
    record.record,
    watch.watch,
    reproduce.reproduce,
)
# What a command's help ends with, if it has that parameter.
_LISTS: dict[str, dict[str, Collection[str]]] = {
    "scenario": {
        "Presets with the paper's independent losses": PAPER_PRESETS,
        "Presets whose channels have memory": [
            p for p, s in aoi_gym.PRESETS.items() if s.has_memory
        ],
        "Presets with a penalty, other traffic or several transmissions a slot": MODEL_PRESETS,
        "Presets whose devices decide alone, and collide": UPLINK_PRESETS,
    },
    "overrides": {"Fields": FIELDS},
    "policy": {"Policies": policy_names()},
}


class _Command(TyperCommand):
    """Refuses a repeat of a flag that takes one value, where Click would keep the last."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        args = [*args]
        for at in [at for at, word in enumerate(args) if word == "--hold-out"]:
            if not re.match(r"-?[\d.]+(e|%|$)", "".join(args[at + 1 : at + 2])):
                args[at] += "=0.5"  # Typer has no flags whose value may be left out
        _, _, given = self.make_parser(ctx).parse_args(list(args))
        for flag, count in Counter(given).items():
            if isinstance(flag, TyperOption) and count > 1 and not (flag.multiple or flag.is_flag):
                ctx.fail(f"{flag.opts[0]} is given {count} times, but takes one value")
        return super().parse_args(ctx, args)


def _listing(parameters: Iterable[str]) -> str:
    lists = [pair for name in _LISTS if name in parameters for pair in _LISTS[name].items()]
    texts = (f"{title}: {', '.join(names)}." for title, names in lists)
    # The mark \b keeps Click from wrapping anew, which would break names at their hyphens.
    return "\n\n".join(f"\b\n{textwrap.fill(text, 76, break_on_hyphens=False)}" for text in texts)


app = typer.Typer(
    help="Age of Information (AoI) scheduling over lossy links (arXiv:2512.02332). Policies are "
    "set against DPP, that paper's drift-plus-penalty scheduler.",
    epilog=_listing(_LISTS),
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in _COMMANDS:
    summary = (inspect.getdoc(command) or "").partition("\n")[0]
    epilog = _listing(inspect.signature(command).parameters)
    app.command(cls=_Command, short_help=summary, epilog=epilog)(command)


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
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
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


def _show_warning(message: Warning | str, *where: object, **more: object) -> None:
    print("aoi-gym: warning:", message, file=sys.stderr)


def _fail(message: str, status: int) -> NoReturn:
    print("aoi-gym:", " ".join(message.split()), file=sys.stderr)
    sys.exit(status)
