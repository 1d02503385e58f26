"""The command line: a thin layer over the Python API. Commands import the heavy modules only when they run."""

import click

from optemu.cli.conventions import Commands
from optemu.version import VERSION


@click.group(cls=Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(VERSION, prog_name="optemu")
def main() -> None:
    """Emulate distributed optimization: a process for each node, ZeroMQ between them, every message counted.

    SCENARIO is a TOML file or a name from `optemu list`. To begin, try `optemu run ifp-consensus`.
    """
