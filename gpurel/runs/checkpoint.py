"""What a checkpoint holds. docs/checkpoints.md describes the format."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from gpurel.errors import InputError
from gpurel.jobs.totals import Totals
from gpurel.runs.journal import Journal
from gpurel.runs.spelling import parsed, spelled
from gpurel.text.wording import quoted

VERSION = 1
PLANNER = 3  # rises when "auto" learns a method that could take over from a stored run

_MAGIC = b'{"format": "gpurel checkpoint"'
_SLACK_BYTES = 1 << 15  # of outdated lines, before the file is rewritten without them


class Heading(NamedTuple):
    """What a checkpoint's first line says is being computed."""

    question: str
    method: str
    problem: str  # a fingerprint of the network and the probabilities, as given
    advice: str = ""  # for someone whose checkpoint has another fingerprint


@dataclass(frozen=True)
class Segment:
    """Chains 0 to done - 1 of one stage, on one table, under one stream and key."""

    stage: str
    stream: int
    table: str
    key: str  # hexadecimal
    log_known_hazard: float | None  # ln(-ln B), where B holds every exact factor; None if B = 1
    goal: str  # the precision that `planned` was chosen for
    planned: int
    done: int
    totals: Totals
    backends: list[str]


class _Stored(NamedTuple):
    """A segment whose totals are still spelled out, since only its job knows their names."""

    segment: Segment
    sums: dict[str, int]


class Checkpoint:
    """The segments of a run, in a file that this process holds until `close`."""

    def __init__(self, path: str, heading: Heading, seed: int, seed_given: bool) -> None:
        self._journal = Journal(path)
        self._lines: dict[tuple[str, int, str], bytes] = {}  # the latest of each segment
        self._live_bytes = 0
        self._stages: dict[str, dict[tuple[int, str], _Stored]] = {}
        self.seed, self.planner = seed, PLANNER
        try:
            if not _MAGIC.startswith(self._journal.start(len(_MAGIC))):
                raise InputError(f"{self._journal.name} is not a gpurel checkpoint")
            lines = self._journal.lines()
            if lines:
                self._load(lines, heading, seed_given)
            if not lines or (self.is_empty and self.planner < PLANNER):
                self.planner = PLANNER
                header = {
                    "format": "gpurel checkpoint",
                    "version": VERSION,
                    "question": heading.question,
                    "method": heading.method,
                    "problem": heading.problem,
                    "seed": str(self.seed),
                    "planner": PLANNER,
                }
                self._header = json.dumps(header).encode()
                if lines:
                    self._journal.replace([self._header])
                else:
                    self._journal.append(self._header)
        except BaseException:
            self._journal.close()
            raise

    @property
    def is_empty(self) -> bool:
        """Whether it holds no segment."""
        return not self._stages

    @property
    def stages(self) -> list[str]:
        """The names of the stages that it holds work for."""
        return list(self._stages)

    def tables(self, stage: str) -> list[str]:
        """Return the table of each segment of a stage."""
        return [table for _, table in self._stages.get(stage, {})]

    def known_hazards(self, stage: str) -> dict[str, float | None]:
        """Return the `log_known_hazard` of each table of a stage."""
        stored = self._stages.get(stage, {}).values()
        return {segment.table: segment.log_known_hazard for segment, _ in stored}

    def segments(self, stage: str, lengths: Mapping[str, int], table: str | None) -> list[Segment]:
        """Return a stage's segments in the order of their beginning: all, or those on a table."""
        stored = self._stages.get(stage, {}).values()
        try:
            return [
                replace(segment, totals=parsed(sums, lengths))
                for segment, sums in stored
                if table in (None, segment.table)
            ]
        except ValueError as error:
            raise InputError(f"{self._journal.name}, stage {quoted(stage)}: damaged") from error

    def record(self, segment: Segment, lengths: Mapping[str, int]) -> None:
        """Write down how far a segment has come."""
        sums = spelled(segment.totals, lengths)
        fields = (("sums", sums) if pair[0] == "totals" else pair for pair in vars(segment).items())
        line = json.dumps(dict(fields), allow_nan=False).encode()
        self._journal.append(line)
        self._keep(_Stored(segment, sums), line)
        if self._journal.size > 2 * self._live_bytes + _SLACK_BYTES:
            self._journal.replace([self._header, *self._lines.values()])

    def close(self) -> None:
        """Flush the file and let others use it."""
        self._journal.close()

    def _keep(self, stored: _Stored, line: bytes) -> None:
        segment = stored.segment
        stage, name = self._stages.setdefault(segment.stage, {}), (segment.stream, segment.table)
        if name not in stage or stage[name].segment.done <= segment.done:  # a line may be repeated
            self._live_bytes += len(line) - len(self._lines.get((segment.stage, *name), b""))
            stage[name], self._lines[segment.stage, *name] = stored, line

    def _load(self, lines: list[bytes], heading: Heading, seed_given: bool) -> None:
        self._header = lines[0]
        for number, line in enumerate(lines, start=1):
            try:
                if number == 1:
                    self._check_header(json.loads(line), heading, seed_given)
                elif line.strip() and line != self._header:
                    self._keep(_checked(json.loads(line)), line)
            except InputError:
                raise
            except (ValueError, TypeError, KeyError, AttributeError, RecursionError) as error:
                if 1 < number == len(lines):  # torn, and then ended by an editor or a crash
                    self._journal.size -= len(line) + 1
                    return
                raise InputError(f"{self._journal.name}, line {number}: damaged") from error

    def _check_header(self, header: dict[str, Any], heading: Heading, seed_given: bool) -> None:
        name, seed = self._journal.name, int(header.get("seed", 0))
        if header["version"] != VERSION:
            raise InputError(f"{name} has version {quoted(header['version'])}: upgrade gpurel")
        methods = {header["method"], heading.method}
        fault = None
        if header["question"] != heading.question:
            fault = f"it is for {quoted(header['question'])}, not {quoted(heading.question)}"
        elif header["problem"] != heading.problem:
            fault = "its network or its probabilities differ"
            if "planner" not in header:
                fault += (
                    ". An earlier release wrote it, and the reading of demand, sources and lines "
                    "has been corrected since, so the same file can now be another problem. The "
                    "checkpoint is left whole; name a new one"
                )
            fault += heading.advice
        elif len(methods) > 1 and methods != {"auto", "popping"}:
            fault = f"its method is {quoted(header['method'])}, not {quoted(heading.method)}"
        elif seed_given and seed != self.seed:
            fault = f"its seed is {seed}, not {self.seed}"
        if fault:
            raise InputError(f"{name} belongs to another problem: {fault}")
        if not 0 <= int(header["seed"]) < 1 << 64:
            raise ValueError(seed)
        self.seed, self.planner = seed, int(header.get("planner", 1))


def _checked(record: dict[str, Any]) -> _Stored:
    sums = record.pop("sums")
    segment = Segment(**record, totals=Totals())
    counts = [segment.stream, segment.planned, segment.done, *sums.values()]
    texts = [segment.stage, segment.table, segment.goal, *segment.backends]
    if not (
        all(type(count) is int and count >= 0 for count in counts)
        and all(type(text) is str and text.isprintable() for text in texts)
        and 0 <= int(segment.key, 16) < 1 << 64
        and math.isfinite(segment.log_known_hazard or 0)
    ):
        raise ValueError(record)
    return _Stored(segment, sums)
