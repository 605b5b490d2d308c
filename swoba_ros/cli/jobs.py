"""The work of `swoba align`: one recording, or several side by side."""

import gc
import math
import os
import signal
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, wait
from contextlib import AbstractContextManager, ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import TextIO

from swoba_ros.cli.output import output_file, progress_bar
from swoba_ros.errors import InputError
from swoba_ros.files.memory_file import MemoryFile
from swoba_ros.messages.pipeline import Pipeline
from swoba_ros.recordings.reference import HISTORY_HEADER, Reference, read_reference
from swoba_ros.recordings.replay import COARSE_TICK, Progress, Replay, Selection
from swoba_ros.recordings.topic_choice import TopicChoice
from swoba_ros.result import Result
from swoba_ros.samples.kinds import Samples
from swoba_ros.settings import Settings


@dataclass(frozen=True)
class Job:
    selection: Selection
    settings: Settings
    history: Path | None = None
    report: Path | None = None
    reference: Path | None = None
    parameter_files: Sequence[Path] = ()
    memory: Path | None = None
    # Only the JSON shows it.
    has_oba: bool = True
    is_forced: bool = False

    @property
    def inputs(self) -> list[Path]:
        """The files that no output may replace."""
        return [
            self.selection.path,
            *self.parameter_files,
            *filter(None, [self.reference, self.memory]),
        ]

    def output(self, kind: str, path: Path, *others: Path | None) -> AbstractContextManager[TextIO]:
        """The history or the report, which must not replace these others either."""
        inputs = [*self.inputs, *filter(None, others)]
        return output_file(path, inputs, None if self.is_forced else kind)


@dataclass(frozen=True)
class JobResult:
    result: Result
    topics: TopicChoice
    # The first IMU stamp that the result rests on.
    start: float
    reference: Reference | None


def run_jobs(jobs: Sequence[Job]) -> Iterator[JobResult | InputError]:
    """Each job's outcome in turn. A bad recording does not stop the rest."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    workers = min(len(jobs), cores or 1)
    if workers == 1:
        for job in jobs:
            with progress_bar(job.selection.path.name) as progress:
                outcome = _attempt(job, progress)
            yield outcome
        return
    # On Ctrl-C the workers end at once, without a traceback each.
    quiet = signal.SIGINT, signal.SIG_DFL
    pool = ProcessPoolExecutor(workers, initializer=signal.signal, initargs=quiet)
    try:
        tasks = [pool.submit(_attempt, job) for job in jobs]
        for task in tasks:
            with progress_bar(f"{len(jobs)} recordings") as progress:
                while wait([task], timeout=0.2).not_done:
                    progress(sum(other.done() for other in tasks) / len(tasks))
            yield task.result()
    finally:
        pool.shutdown(cancel_futures=True)


def collect_garbage_seldom() -> None:
    """Reading makes millions of short-lived tuples, and no cycles."""
    gc.set_threshold(50_000)


def _attempt(job: Job, progress: Progress | None = None) -> JobResult | InputError:
    collect_garbage_seldom()
    try:
        return _run(job, progress)
    except InputError as error:
        return error
    except BrokenPipeError:
        raise
    except OSError as error:
        return InputError(f"cannot read {job.selection.path}: {error.strerror}; check the disk")


def _run(job: Job, progress: Progress | None) -> JobResult:
    reference = read_reference(job.reference) if job.reference else None
    interval = 1 / job.settings.update_rate if job.history or job.report else COARSE_TICK
    file = MemoryFile(job.memory) if job.memory else None
    pipeline = Pipeline(job.settings, file, job.has_oba)
    with ExitStack() as stack:
        replay = stack.enter_context(Replay(job.selection, job.settings, progress, pipeline))
        history = job.history and stack.enter_context(job.output("history", job.history))
        if history:
            print(HISTORY_HEADER, file=history)
        if job.report:
            from swoba_ros.report import Log, render

            page = stack.enter_context(job.output("report", job.report, job.history))
            log = Log()

        for samples, result in replay.results(interval):
            if history and len(samples.imu):
                print(_history_row(samples, result), file=history)
            if job.report:
                log.add(samples, result)

        if job.report:
            source = str(job.selection.path)
            page.write(render(source, log, replay.topics, replay.pipeline.settings, reference))
    if file:
        if (memory := pipeline.memory) and memory is not file.memory:
            file.write(memory)
        result = result.including(file.finding)
    *_, start = math.nan, *replay.starts.values()
    return JobResult(result, replay.topics, start, reference)


def _history_row(samples: Samples, result: Result) -> str:
    if (estimate := result.current) is None:
        return f"{samples.imu.stamp.max():.6f},{result.state}" + "," * 10
    numbers = *estimate.quaternion_xyzw, *estimate.rpy_deg, *estimate.sigma_deg
    return ",".join([f"{estimate.stamp:.6f}", result.state, *(f"{n:.9g}" for n in numbers)])
