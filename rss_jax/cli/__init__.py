"""The `rss-jax` command. Its modules import JAX and Arrow only once a subcommand runs."""

import argparse
import os
import sys
from collections.abc import Sequence

from rss_jax import __version__
from rss_jax.cli import backtest, cache, check, evaluate, forecast, solve
from rss_jax.cli.console import say
from rss_jax.cli.progress import progress_bar
from rss_jax.common.errors import InputError

COMMANDS = {
    "forecast": forecast,
    "solve": solve,
    "evaluate": evaluate,
    "check": check,
    "backtest": backtest,
}
"""Each module has a docstring, `add_arguments(parser)` and `run(arguments, bar) -> exit code`."""


def main(argv: Sequence[str] | None = None) -> int:
    """Exit 0: all solved. 1: some items failed. 2: unusable input, and nothing was written."""
    parser = argparse.ArgumentParser(
        prog="rss-jax",
        description="(R,s,S) inventory policies from demand forecasts.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"rss-jax {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, module in COMMANDS.items():
        about = (module.__doc__ or "").partition("\n")[0]
        command = commands.add_parser(name, help=about, description=about, allow_abbrev=False)
        module.add_arguments(command)
        command.add_argument(
            "--no-cache", action="store_true", help="do not keep or reuse compiled kernels on disk"
        )
    arguments = parser.parse_args(argv)
    try:
        with cache.configured(wanted=not arguments.no_cache), progress_bar() as bar:
            return COMMANDS[arguments.command].run(arguments, bar)
    except InputError as error:
        say(f"rss-jax: error: {error}")
        return 2
    except KeyboardInterrupt:
        say("rss-jax: interrupted")
        return 130
    except BrokenPipeError:
        # The reader, such as `head`, has had enough. Python would complain again on exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
