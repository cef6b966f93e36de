"""From the options of a command to a process, a sensor and the runs in a file."""

import inspect
from argparse import ArgumentTypeError, Namespace
from typing import Any

import numpy as np

from paperlib import models
from paperlib._support import checks
from paperlib.cli.options import number, numbers
from paperlib.cli.report import INPUTS, Report
from paperlib.inference.recording import Recording
from paperlib.io.opening import File
from paperlib.io.rates import process_and_unused
from paperlib.io.roles import Named
from paperlib.io.times import Reading
from paperlib.system.durations import PhaseType
from paperlib.system.problem import Problem, Start
from paperlib.system.processes import MarkovChain
from paperlib.system.sensors import AnySensor, Inspections, PeriodicSensor, PhaseTypeSensor, Sensor

_SENSOR = ("alpha", "beta", "on", "off", "stages", "every", "offset", "inspections", "sensitivity")
_RESET = ("reset", "reset_to", "resume_rate")
_NOT_FITTED = ("N", "stages", "every", "offset", "inspections", "reset_to")


class Setting:
    """The numbers that were typed, and the system that they describe.

    Args:
        options: The command line.
        known: Values that take the place of typed ones.

    Attributes:
        values: Each parameter of the model, its resets and the sensor, by name.
        question: The keywords of `first_passage`.
        unused: The columns of the table of rates that were passed over.
    """

    def __init__(self, options: Namespace, **known: float) -> None:
        typed = {name: value for name, value in vars(options).items() if value is not None} | known
        given = typed.get("sensitivity")
        if isinstance(given, list) and len(given) == 1:
            typed["sensitivity"] = given[0]
        self.values = {name: typed[name] for name in _SENSOR + _RESET if name in typed}
        self.unused: list[str] = []
        if options.rates:
            table, self.unused = process_and_unused(file_of(options, "rates"))
            self._model: Any = lambda: table
        else:
            name, *pairs = options.model
            self._model = getattr(models, checks.one_of("--model", name.lower(), models.__all__))
            self.values |= _model_values(name, pairs, self._arguments, known)
        for name in known:
            checks.one_of(
                "--set", name, (*self._arguments, *_SENSOR, *_RESET, "threshold", "start")
            )
        if "threshold" not in typed:
            raise ValueError("the following arguments are required: --threshold")
        self.question = {"threshold": typed["threshold"], "direction": options.direction}
        self.question["start"] = _start(str(typed["start"]), len(self.process().level))

    @property
    def _arguments(self) -> list[str]:
        return list(inspect.signature(self._model).parameters)

    @property
    def adjustable(self) -> list[str]:
        """The parameters that a fit may vary."""
        fixed = _NOT_FITTED if "stages" in self.values else (*_NOT_FITTED, "on", "off")
        return [x for x, value in self.values.items() if x not in fixed and np.ndim(value) == 0]

    def system(self, **changed: float) -> tuple[MarkovChain, AnySensor]:
        """The process and the sensor, with some parameters replaced."""
        values = self.values | changed
        sensor = _sensor({name: values[name] for name in _SENSOR if name in values})
        return self.process(**changed), sensor

    def process(self, **changed: float) -> MarkovChain:
        """The process alone."""
        values = self.values | changed
        process = self._model(*(values[name] for name in self._arguments))
        if "reset" in values:
            rate = checks.non_negative("--reset", values["reset"])
            to = checks.whole("--reset-to", values.get("reset_to", 0), 0, len(process.level) - 1)
            process = process.with_reset(rate, to, values.get("resume_rate"))
        elif values.keys() & _RESET:
            raise ValueError("--reset-to and --resume-rate need --reset")
        return process

    def account(self, report: Report, options: Namespace) -> Report:
        """The report, with a word on any columns of the table of rates that were not used."""
        if not self.unused:
            return report
        text = f"read {options.rates}; {not_used(self.unused)}\n\n{report.text}"
        return report._replace(text=text, data=report.data | {"unused_in_rates": self.unused})

    def hints(self) -> list[str]:
        """Why nothing happens, if the process starts where it can never leave."""
        problem = Problem.checked(
            self.process(), Sensor(1, 0), sensor_start="active", **self.question
        )
        start = problem.start
        if not isinstance(start, int) or problem.rates.total()[start] or problem.above[start]:
            return []
        if start:
            return [f"The process never leaves level {start}, where it starts; change --start."]
        return ["The process starts extinct, at level 0, and never leaves it; try --start 1."]


def _model_values(
    model: str, pairs: list[str], names: list[str], known: dict[str, float]
) -> dict[str, float]:
    split = [pair.partition("=") for word in pairs for pair in word.split()]
    values = {name: known[name] for name in names if name in known}
    split = [pair for pair in split if pair[0] not in values]
    texts: dict[str, str] = {}
    for name, _, text in split:
        if texts.setdefault(name, text) != text:
            raise ValueError(
                f"--model has {name} twice, as {texts[name]} and as {text}; give it once"
            )
    if sorted([*values, *texts]) != sorted(names):
        wanted = " ".join(f"{name}=..." for name in names)
        raise ValueError(f"--model {model} needs {wanted}, got {' '.join(pairs) or 'nothing'}")
    for name, text in texts.items():
        try:
            values[name] = number(text)
        except ValueError:
            raise ValueError(f"{name} must be a number such as 0.5, got {text!r}") from None
    return values


def _start(text: str, size: int) -> Start:
    """A level, the chance of every level, or pairs LEVEL=CHANCE."""
    try:
        if "=" in text:
            rows = np.array([[*map(number, x.split("="))] for x in text.replace(",", " ").split()])
        else:
            rows = np.array(numbers(text))[:, None]
    except (ValueError, ArgumentTypeError):
        rows = np.empty((0, 0))
    if rows.shape[1:] == (1,):
        return rows.item() if len(rows) == 1 else rows[:, 0]
    if rows.shape[1:] != (2,) or len(set(rows[:, 0])) < len(rows):
        raise ValueError(
            "--start must be a level, the chance of every level, or pairs such as 2=0.3 3=0.7 "
            f"with each level once, got {text!r}"
        )
    chances = np.zeros(size)
    for level, chance in rows.tolist():
        chances[checks.whole("a level in --start", level, 0, size - 1)] = chance
    return chances


def _sensor(given: dict[str, Any]) -> AnySensor:
    names = set(given)
    if names == {"alpha", "beta"}:
        return Sensor(**given)
    if names - {"offset"} == {"on", "off"}:
        return PeriodicSensor(**given)
    sensitivity = given.get("sensitivity", 1)
    if names - {"sensitivity"} == {"inspections"}:
        return Inspections(given["inspections"], sensitivity=sensitivity)
    if names - {"offset", "sensitivity"} == {"every"}:
        interval = checks.non_negative("--every", given["every"], zero=False)
        return PeriodicSensor.snapshots(
            interval, offset=given.get("offset", 0), sensitivity=sensitivity
        )
    if names == {"on", "off", "stages"}:
        on, off = (checks.non_negative(f"--{x}", given[x], zero=False) for x in ("on", "off"))
        stages = given["stages"]
        return PhaseTypeSensor(on=PhaseType.erlang(stages, on), off=PhaseType.erlang(stages, off))
    raise ValueError(
        "the sensor needs --alpha and --beta, or --on and --off with at most one of --stages and "
        "--offset, or --every or --inspections, which may have a --sensitivity; "
        f"got {' '.join(f'--{name}' for name in given) or 'none of them'}"
    )


def named(options: Namespace) -> Named:
    """The columns that the options name."""
    ends = vars(options).get("between") or ()
    if ends and options.time is not None:
        raise ValueError("give --time or --between, not both")
    time = tuple(ends) if options.time is None else (options.time,)
    return Named(time, options.censored, options.detected, options.count)


def file_of(options: Namespace, name: str) -> File:
    """One of the command's files. Each --sheet goes to the next workbook among them."""
    files = [x for x in INPUTS if vars(options).get(x)]
    workbooks = [x for x in files if getattr(options, x).suffix.lower().startswith(".xls")] or files
    sheets = options.sheet
    if len(sheets) == 1 and options.command == "infer":  # its files are alike by default
        sheets = sheets * len(workbooks)
    if len(sheets) > len(workbooks):
        raise ValueError(f"give --sheet once for each workbook, got {', '.join(map(repr, sheets))}")
    sheet = dict(zip(workbooks, sheets, strict=False)).get(name)
    return File(getattr(options, name), options.decimal, sheet, options.encoding)


def account(found: Reading, recording: Recording | None = None) -> dict[str, Any]:
    """What was read, for programs."""
    times, censored = found.runs
    finite = times[np.isfinite(times)]
    details = {
        "source": found.source,
        "columns": found.columns,
        "unused": found.unused,
        "detected": int((~censored).sum()),
        "shortest": float(times.min()),
        "longest": float(finite.max()) if finite.size else np.inf,
        "unit": "s" if found.in_seconds else None,
        "resolution": recording.step if recording else None,
        "rounding": recording.rounding if recording and recording.step else None,
    }
    return {"runs": len(times), "censored": int(censored.sum()), "read": details}


def not_used(headings: list[str]) -> str:
    """The columns that were passed over."""
    return f"not used: {', '.join(map(repr, headings))}"


def in_words(data: dict[str, Any]) -> str:
    """What was read, for people."""
    read = data["read"]
    roles = ", ".join(f"{role} from {heading!r}" for role, heading in read["columns"].items())
    roles += f"; {not_used(read['unused'])}" if read["unused"] else ""
    span = f"times from {read['shortest']:g} to {read['longest']:g}"
    span += " seconds" if read["unit"] else ""
    if read["resolution"]:
        way = "" if read["rounding"] == "nearest" else f" {read['rounding']}"
        span += f", rounded{way} to {read['resolution']:g}"
    return (
        f"read {read['source']}: {roles}\n"
        f"{data['runs']:,} runs, {data['censored']:,} of them censored and "
        f"{read['detected']:,} detected; {span}"
    )
