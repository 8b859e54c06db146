"""`fractalung.analyze`, its result, and reports from Python."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import msgspec

from acquire.batch.tidy.packed import FileTables
from acquire.batch.tidy.rows import TabledEvents
from acquire.batch.tidy.writing import Tabled, check_new_folder, write_tidy_tables
from acquire.plug_ins.measures import Functions
from acquire.protocols.table import StepTable
from drivers.in_memory import recording_of
from drivers.python_arguments import python_arguments, with_arguments
from monitor.api.tables import Table
from monitor.drawing.markup import paragraph
from monitor.report.saving import check_report_path, save_report
from monitor.report.several_files import check_one_test, report_of
from monitor.results.analysing import analyze_source, open_source, source_in_memory
from monitor.results.description import headline
from monitor.results.opening import checked_recipe
from monitor.results.request import Request, stated_subject
from monitor.results.result import FileResult
from monitor.views.json_entry import json_entry
from stream_core.errors import InputError, choices
from stream_core.results.median_spectrum import MedianSpectrum, median_spectrum

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

_Measure = str | Callable[..., Any]


class Fields:
    """A JSON object whose fields are attributes. They can also be had by name, as from a dictionary."""

    def __init__(self, fields: Mapping[str, Any]) -> None:
        self.__dict__.update(fields)

    def __getitem__(self, name: str) -> Any:
        return self.__dict__[name]

    def __contains__(self, name: str) -> bool:
        return name in self.__dict__

    def __repr__(self) -> str:
        return f"Fields({', '.join(f'{name}={value!r}' for name, value in self.__dict__.items())})"

    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any: ...


class Result(Fields):
    """The analysis of one file. Each field of `analyze --json` is an attribute; see docs/commands.md.

    Attributes
    ----------
    channels : list
        Each with its `name`, `mode`, `q`, `h`, and digests such as `rolling`.
    breaths, test, spirometry, gaps, alarms, notices
        `breaths` is None if no channel shows breathing.
    steps, challenge
        The results of each step, and those of a bronchial challenge or None; see docs/protocols.md.
    tables : dict
        Each is a dictionary of columns, for `pandas.DataFrame`; see docs/python.md.
    """

    def __init__(self, _result: FileResult, _events: TabledEvents) -> None:
        self._entry = json_entry(_result)
        fields = dict(self._entry)
        fields["channels"] = [Fields(entry) for entry in fields["channels"]]
        if breaths := fields["breaths"]:
            fields["breaths"] = Fields(breaths | {"variability": Fields(breaths["variability"])})
        if fields["challenge"]:
            fields["challenge"] = Fields(fields["challenge"])
        if fields["stretch"]:
            fields["stretch"] = Fields(fields["stretch"])
        super().__init__(fields)
        self._result = _result
        self._headline = headline(_result.source.path, _result.source.recording)
        self._events = _events

    @cached_property
    def _packed_tables(self) -> FileTables:
        return self._result.tabulate(self._events)

    @cached_property
    def tables(self) -> dict[str, Table]:
        """The tables of `analyze --tables` by name, each a dictionary of columns; see docs/studies.md."""
        return {name: Table.of(packed) for name, packed in self._packed_tables.tables.items()}

    @python_arguments()
    def write_tables(self, folder: str | PathLike[str]) -> None:
        """Write the tables as `analyze --tables` does.

        Parameters
        ----------
        folder : str or path
            It must not hold such tables already.
        """
        check_new_folder(Path(folder))
        write_tidy_tables(Path(folder), lambda: [Tabled(self.file, self._packed_tables)])

    @cached_property
    def figures(self) -> "dict[str, Figure]":
        """Plotly figures by name, such as "spectrum", "hurst" or "impedance"; see docs/python.md."""
        from monitor.api.figures import figures_of

        return figures_of(self._result, self.tables)

    def channel(self, name: str) -> Fields:
        """Pick one of `channels`.

        Parameters
        ----------
        name : str
            Or a kind such as "flow", if just one channel has it.

        Returns
        -------
        Its fields, such as `rolling.values["hurst"].median`.
        """
        by_name: dict[str, Fields] = {entry.name: entry for entry in self.channels}
        of_kind: list[Fields] = [entry for entry in self.channels if entry.kind == name]
        if name in by_name:
            return by_name[name]
        if len(of_kind) == 1:
            return of_kind[0]
        problem = f"{len(of_kind)} channels are of the kind {name!r}" if of_kind else f"There is no channel {name!r}"
        raise InputError(f"{problem}. {choices(name, by_name)}")

    def spectrum(self, channel: str | None = None) -> MedianSpectrum:
        """Give the monitor's own H, Δα, h(q) and f(α) of a channel: the medians over its rolling windows.

        Parameters
        ----------
        channel : str, optional
            Its name or kind. It may be left out if there is only one.

        Returns
        -------
        MedianSpectrum
            With `hurst`, `width`, `q`, `h`, `alpha`, `f` and `flags`, and the settings that were used.
        """
        channels = self._result.findings.channels
        if channel is None and len(channels) > 1:
            raise InputError(f"Name one of the channels: {', '.join(channels)}.")
        return median_spectrum(channels[self.channel(channel or next(iter(channels))).name])

    def to_dict(self) -> dict[str, Any]:
        """Convert it to plain data.

        Returns
        -------
        dict
            The file's entry in `analyze --json`, with None for an absent value.
        """
        return msgspec.json.decode(msgspec.json.encode(self._entry), type=dict[str, Any])

    def report(self, path: str | PathLike[str] | None = None) -> str:
        """Make the report of `analyze --report`.

        Parameters
        ----------
        path : str or path, optional
            A new file to write it to: PDF if the name ends in .pdf, and otherwise HTML.

        Returns
        -------
        str
            The report as HTML.
        """
        return report([self], path)

    def __repr__(self) -> str:
        return f"<Result of {self._headline}>"

    def _repr_html_(self) -> str:
        notes = "".join(paragraph(f"Note: {with_arguments(notice)}") for notice in self.notices)
        title = paragraph(f"{self._headline}. Medians of the rolling windows:")
        return title + self.tables["channels"]._repr_html_() + notes


@python_arguments()
def analyze(
    path: object,
    *,
    channels: str | Sequence[str] = (),
    rate: float | Mapping[str, float] | None = None,
    start: float | None = None,
    end: float | None = None,
    steps: str | PathLike[str] | None = None,
    settings: Mapping[str, object] | None = None,
    measures: _Measure | Sequence[_Measure] = (),
    model: str | PathLike[str] | None = None,
    subject: str | None = None,
    sex: str | None = None,
    age_years: float | None = None,
    height_cm: float | None = None,
    weight_kg: float | None = None,
    ethnicity: str | None = None,
) -> Result:
    """Analyse a file, or samples of your own, as `fractalung analyze` does. Bad input raises InputError.

    Parameters
    ----------
    path : str, path, array, dict of arrays, DataFrame, Signal or Signals
        A file, or the samples themselves. Keys and column titles name the channels, and may give their units,
        as in "flow (L/s)". NaN is a missing sample.
    channels, rate, start, end
        As for `read`. For arrays, `rate` may also be a dict with each channel's own.
    steps : str or path, optional
        A table of steps, as for `--steps`.
    settings : dict, optional
        Such as {"sound.window_s": 2}, as for `--set`.
    measures : str, function, or a sequence of them
        Such as "tones", "trachea=entropy" or "mine:rms", as for `--measure`. A function `f(x, rate)` returns a dict of
        numbers for each channel.
    model : str or path, optional
        A sound classifier from `fractalung train`.
    subject, sex, age_years, height_cm, weight_kg, ethnicity : optional
        The subject's code and details, for predicted values. They take the place of the file's own.

    Returns
    -------
    Result
    """
    sets = [f"{key}={_as_flag(value)}" for key, value in (settings or {}).items()]
    model_path = None if model is None else Path(model)
    one_rate = None if isinstance(rate, Mapping) else rate
    names, functions = _named_measures(measures)
    request = Request(
        recipe=checked_recipe(sets, names, _listed(channels), one_rate, model_path, functions),
        functions=functions,
        model=model_path,
        subject=stated_subject(
            code=subject, sex=sex, age_years=age_years, height_cm=height_cm, weight_kg=weight_kg, ethnicity=ethnicity
        ),
        start=start,
        end=end,
        steps=None if steps is None else StepTable.read(Path(steps)),
    )
    if not isinstance(path, str | PathLike):
        opened = source_in_memory(recording_of(path, _listed(channels), rate), request)
    elif isinstance(rate, Mapping):
        raise InputError("For a file, `rate` is one number. Only arrays can have a rate each.")
    else:
        opened = open_source(Path(path), request)
    events = TabledEvents()
    return Result(analyze_source(opened, request, on_event=events.take), events)


@python_arguments()
def report(results: Sequence[Result], path: str | PathLike[str] | None = None, *, after: Sequence[Result] = ()) -> str:
    """Make one report of several files of one test. Files of different subjects raise InputError.

    Parameters
    ----------
    results : sequence of Result
    path : str or path, optional
        A new file to write it to: PDF if the name ends in .pdf, and otherwise HTML.
    after : sequence of Result
        Further files, whose trials were made after the bronchodilator.

    Returns
    -------
    str
        The report as HTML.
    """
    first, second = (
        [result._result for result in ([some] if isinstance(some, Result) else some)] for some in (results, after)
    )
    if not first and not second:
        raise InputError("A report needs at least one result of `analyze`.")
    check_one_test([each.source for each in (*first, *second)])
    if path is not None:
        check_report_path(Path(path))
    html = report_of(first, second)
    if path is not None:
        save_report(html, Path(path))
    return html


def _named_measures(measures: _Measure | Sequence[_Measure]) -> tuple[list[str], Functions]:
    """Give the measures as words for `--measure`, and the functions among them by these words."""
    names = []
    functions: dict[str, Callable[..., Any]] = {}
    for measure in [measures] if isinstance(measures, str) or callable(measures) else measures:
        if isinstance(measure, str):
            names.append(measure)
            continue
        # The prefix keeps a function called "entropy" apart from our own method.
        name = "script:" + re.sub(r"\W", "", getattr(measure, "__name__", "measure"))
        name += f"_{len(functions) + 1}" if name in functions else ""
        names.append(name)
        functions[name] = measure
    return names, functions


def _listed(words: str | Sequence[str]) -> list[str]:
    return [words] if isinstance(words, str) else list(words)


def _as_flag(value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, Iterable) and not isinstance(value, str):
        return ",".join(map(str, value))
    return str(value)
