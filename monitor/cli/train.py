"""`fractalung train`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from monitor.cli import options
from monitor.cli.output import print_json, print_table
from monitor.words.console import progress_bar, say, say_notices
from monitor.words.text import printable
from stream_core.errors import InputError

_CANDIDATES_SHOWN = 8


def train(
    source: Annotated[
        Path, Argument(metavar="LABELS", help="A table of files and labels, or a folder of class folders.")
    ],
    out: Annotated[
        Path, Argument(metavar="OUT.skops", help="The model to write. Its report goes beside it, as .html.")
    ],
    joins: Annotated[
        list[str] | None,
        Option("--class", metavar="NAME[=LABEL,...]", help="A class, and the labels that it joins. Repeatable."),
    ] = None,
    channel: options.Channels = None,
    rate: options.Rate = None,
    seed: Annotated[int, Option(min=0, max=2**63 - 1, metavar="N", help="Deals the patients into folds.")] = 1,
    window: Annotated[
        float | None,
        Option(
            min=0.5,
            max=10,
            metavar="SECONDS",
            help="The length that is classified. By default 3, or less for short files.",
        ),
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Compare classifiers of lung sounds on unseen patients, and save the best."""
    from acquire.batch.labelled_sounds import find_clips, read_examples
    from acquire.batch.labelled_windows import live_windows
    from drivers.export.files import check_creatable, created
    from drivers.models import model_bytes
    from monitor.report import training as page
    from stream_core.sounds import training

    if out.suffix.lower() != ".skops":
        raise InputError(f"The model's name must end in .skops, got {out}.")
    report = out.with_suffix(".html")
    check_creatable([out, report])
    notices: list[str] = []
    try:
        clips = live_windows(find_clips(source, joins or [], notices), window, channel or [], rate, notices)
        with progress_bar("Extracting features", len(clips)) as reached:
            examples = training.without_rare_classes(
                read_examples(clips, channel or [], rate, notices, reached), notices
            )
    finally:
        say_notices(notices)
    with progress_bar("Comparing classifiers", 1) as reached:
        model, comparison = training.train(examples, seed, reached)
    with created([out, report]):
        out.write_bytes(model_bytes(model))
        report.write_text(page.render_training(printable(source), comparison, list(map(printable, notices))), "utf-8")
    if as_json:
        print_json(comparison)
    else:
        print(printable(page.headline(comparison)))
        print_table(page.CLASS_HEADINGS, ([*map(printable, row)] for row in page.class_rows(comparison.nested)))
        print_table(page.CANDIDATE_HEADINGS, page.candidate_rows(comparison)[:_CANDIDATES_SHOWN])
    say(f"Wrote {out} and {report}. Apply it with --model {out}.")
