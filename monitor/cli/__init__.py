"""The `fractalung` command. Commands import what they need when they run, so that `--help` is quick."""

import gc
import os
import sys
from typing import Annotated

import typer

from acquire.processes.spelling import SPELL_OUT
from monitor.cli import analyze, calibrate, cohort, export, firmware, info, play, review, rig, simulate, train
from monitor.words.text import DISCLAIMER
from stream_core.errors import InputError

app = typer.Typer(
    help=f"A bedside monitor of the fractal measures of breathing and lung sounds. {DISCLAIMER}",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    *(play.start, play.demo, play.run, play.replay, review.review),
    *(analyze.analyze, info.info, export.export, cohort.cohort, train.train),
    *(rig.devices, rig.init, rig.check, calibrate.calibrate, rig.emulate, firmware.firmware, simulate.simulate),
):
    app.command()(command)


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"fractalung {version('fractalung')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    pass


def main() -> None:
    """Run the command line. Bad input ends with its message and the status 2."""
    # The work is many small arrays, on which thread pools only spin. Child processes inherit this.
    os.environ.update(dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1"))
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors=SPELL_OUT)
    try:
        app(prog_name="fractalung")
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
    finally:
        # Otherwise Python walks all objects several times on its way out.
        gc.freeze()
