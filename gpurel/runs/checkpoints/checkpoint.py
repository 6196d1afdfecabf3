"""`Checkpoint`: the segments of a run, which it writes down as often as their cost allows."""

import json
import time
from contextlib import suppress
from typing import Any, NamedTuple

from gpurel.errors import GpurelError, InputError
from gpurel.runs.checkpoints.journal import Journal
from gpurel.runs.checkpoints.migration import version1
from gpurel.runs.checkpoints.records import FORMAT, VERSION, Means, Segment, segment_of
from gpurel.text.wording import quoted

_MAGIC = json.dumps({"format": FORMAT}).removesuffix("}").encode()
_SLACK_BYTES = 1 << 15  # a smaller file is not worth rewriting without its outdated lines
_TIME_SHARE = 0.03  # of a run, that writing may take
_FREE_SECONDS = 0.002  # and so much besides, so that a short run is recorded too
_SECONDS_AN_ENTRY = 2e-8  # of a total, to pack and write it
_NOT_JSON = json.JSONDecodeError, UnicodeDecodeError
_DAMAGE = ValueError, TypeError, LookupError, AttributeError, ArithmeticError, RecursionError

_Name = tuple[str, int, str]  # of a segment: its stage, stream and table


class Heading(NamedTuple):
    """What a checkpoint's header says is being computed."""

    question: str
    method: str
    problem: str  # a fingerprint of the network and the probabilities, as given
    advice: str = ""  # for someone whose checkpoint has another fingerprint


class Checkpoint:
    """A file that this process holds until `close`. One that is refused is left untouched."""

    def __init__(self, path: str, heading: Heading, seed: int, seed_given: bool) -> None:
        self._journal = Journal(path)
        self.name, self.seed, self.may_use = self._journal.name, seed, list[str](Means)
        self._heading = heading
        self._within: dict[str, dict[_Name, Segment]] = {}  # by stage, and by each part around it
        self._unwritten: dict[_Name, Segment] = {}
        self._compact_size = 0  # of the file when it was last rewritten
        self._needs_rewrite = False  # since the file has an earlier version
        try:
            self._load(seed_given)
        except BaseException:
            self._journal.close()
            raise
        self._start, self._spent = time.monotonic(), 0.0  # in seconds, on writing

    def segments(self, stage: str) -> list[Segment]:
        """Return those of a stage, or of all stages in a part, in the order of their beginning."""
        return list(self._within.get(stage, {}).values())

    def record(self, segment: Segment) -> None:
        """Note how far a segment has come, and write it down if the run so far pays for that."""
        self._unwritten[self._keep(segment)] = segment
        now, entries = time.monotonic(), sum(len(array) for _, array in segment.totals)
        allowed = _FREE_SECONDS + _TIME_SHARE * (now - self._start)
        if self._spent + entries * _SECONDS_AN_ENTRY <= allowed:
            self._write()
            self._spent += time.monotonic() - now

    def close(self) -> None:
        """Write down the rest, and let others use the file."""
        try:
            if self._unwritten:
                self._write()
        finally:
            self._journal.close()

    def _keep(self, segment: Segment) -> _Name:
        """File a segment under its stage and under each part around that."""
        name, path = (segment.stage, segment.stream, segment.table), segment.stage.split(": ")
        for depth in range(len(path) + 1):
            known = self._within.setdefault(": ".join(path[:depth]), {})
            if known.get(name, segment).done <= segment.done:  # a line may be repeated
                known[name] = segment
        return name

    def _write(self) -> None:
        journal = self._journal
        if self._needs_rewrite:
            self._rewrite()
        elif journal.size > 2 * self._compact_size + _SLACK_BYTES:
            self._compact_size = journal.size
            with suppress(GpurelError):  # the folder may be read-only, and the file not
                self._rewrite()
        if self._unwritten:
            journal.append([segment.line() for segment in self._unwritten.values()])
            self._unwritten = {}

    def _rewrite(self) -> None:
        self._journal.replace([self._header(), *(segment.line() for segment in self.segments(""))])
        self._unwritten, self._needs_rewrite, self._compact_size = {}, False, self._journal.size

    def _header(self) -> bytes:
        question, method, problem, _ = self._heading
        fields = {"format": FORMAT, "version": VERSION, "question": question, "method": method}
        fields |= {"problem": problem, "seed": str(self.seed), "may_use": self.may_use}
        return json.dumps(fields).encode()

    def _load(self, seed_given: bool) -> None:
        if not _MAGIC.startswith(self._journal.start(len(_MAGIC))):
            raise InputError(f"{self.name} is not a gpurel checkpoint")
        lines = self._journal.lines()
        if not lines:
            self._journal.append([self._header()])
        for number, line in enumerate(lines, start=1):
            try:
                if number == 1:
                    header = self._checked(json.loads(line), seed_given)
                elif line.strip() and line != lines[0]:
                    read = version1.segment if self._needs_rewrite else segment_of
                    self._keep(read(json.loads(line)))
            except InputError:
                raise
            except _DAMAGE as error:
                if not (1 < number == len(lines) and isinstance(error, _NOT_JSON)):
                    raise InputError(f"{self.name}, line {number}: damaged") from error
                self._journal.size -= len(line) + 1  # torn, and then ended by an editor or a crash
        if self._needs_rewrite:
            self.may_use = version1.means(header, [each.stage for each in self.segments("")])
            with suppress(GpurelError):  # it can still be read; new work will raise this again
                self._rewrite()

    def _checked(self, header: dict[str, Any], seed_given: bool) -> dict[str, Any]:
        if header["version"] not in (1, VERSION):
            raise InputError(f"{self.name} has version {quoted(header['version'])}: upgrade gpurel")
        heading, seed = self._heading, int(header["seed"])
        methods = {header["method"], heading.method}
        fault = None
        if header["question"] != heading.question:
            fault = f"it is for {quoted(header['question'])}, not {quoted(heading.question)}"
        elif header["problem"] != heading.problem:
            fault = f"its network or its probabilities differ{heading.advice}"
            fault += version1.advice(header)
        elif len(methods) > 1 and methods != {"auto", "popping"}:
            fault = f"its method is {quoted(header['method'])}, not {quoted(heading.method)}"
        elif seed_given and seed != self.seed:
            fault = f"its seed is {seed}, not {self.seed}"
        if fault:
            raise InputError(f"{self.name} belongs to another problem: {fault}")
        if not 0 <= seed < 1 << 64:
            raise ValueError(seed)
        self.seed, self._heading = seed, heading._replace(method=header["method"])
        self._needs_rewrite = header["version"] < VERSION
        self.may_use = version1.means(header, []) if self._needs_rewrite else [*header["may_use"]]
        return header
