"""The work of `swoba align` and `swoba smooth`: one recording, or several side by side."""

import gc
import math
import os
import signal
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, wait
from contextlib import AbstractContextManager, ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TextIO

from swoba_ros.cli.output import output_file, progress_bar
from swoba_ros.errors import InputError
from swoba_ros.files.memory_file import MemoryFile
from swoba_ros.inputs.samples import Samples
from swoba_ros.outputs.smoothing import writers
from swoba_ros.outputs.smoothing.passes import Smoother
from swoba_ros.outputs.smoothing.writers import Tally
from swoba_ros.pipeline import Pipeline
from swoba_ros.recordings.reference import (
    HISTORY_HEADER,
    HISTORY_POSE_FORM,
    NO_ESTIMATE,
    Reference,
    read_reference,
)
from swoba_ros.recordings.replay import COARSE_TICK, Progress, Replay, Selection
from swoba_ros.recordings.topic_choice import TopicChoice
from swoba_ros.result import Result
from swoba_ros.settings import Settings

# The share of a smoother's time that its forward pass takes.
_FORWARD = 0.6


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
    # Where the smoothed attitudes go.
    smoothed: Path | None = None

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
    tally: Tally | None = None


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


def _attempt(job: Job, progress: Progress = lambda share: None) -> JobResult | InputError:
    # Reading makes millions of short-lived tuples, and no cycles.
    gc.set_threshold(50_000)
    try:
        with ExitStack() as stack:
            return _run(job, progress, stack)
    except InputError as error:
        return error
    except BrokenPipeError:
        raise
    except OSError as error:
        what = f"write {job.smoothed}" if job.smoothed else f"read {job.selection.path}"
        return InputError(f"cannot {what}: {error.strerror}; check the place, and the disk")


def _run(job: Job, progress: Progress, stack: ExitStack) -> JobResult:
    reference = read_reference(job.reference) if job.reference else None
    file, tally = MemoryFile(job.memory) if job.memory else None, None
    smoother = stack.enter_context(Smoother(job.settings)) if job.smoothed else None
    pipeline = smoother.forward if smoother else Pipeline(job.settings, file, job.has_oba)
    share, tick_s, count = _FORWARD if smoother else 1.0, 1 / job.settings.update_rate, 0
    replay = Replay(job.selection, job.settings, lambda done: progress(share * done), pipeline)
    stack.enter_context(replay)
    if history := job.history and stack.enter_context(job.output("history", job.history)):
        print(HISTORY_HEADER, file=history)
    if job.smoothed and job.smoothed.suffix in writers.TEXT_FORMS:
        text = stack.enter_context(output_file(job.smoothed, job.inputs))
        write = writers.TEXT_FORMS[job.smoothed.suffix](text)
    elif job.smoothed:
        write = stack.enter_context(writers.to_bag(job.smoothed, pipeline))
    if job.report:
        from swoba_ros.outputs.report import Log, render

        page, log = stack.enter_context(job.output("report", job.report, job.history)), Log()

    for samples, result in replay.results(tick_s if history or job.report else COARSE_TICK):
        count += len(samples.imu)
        if history and len(samples.imu):
            print(_history_row(samples, result), file=history)
        if job.report:
            log.add(samples, result)
    if smoother:
        tally = Tally(reference)
        for number, rows in smoother.attitudes():
            write(rows)
            tally.add(rows)
            progress(share + (1 - share) * tally.count / count)
            if job.report:
                log.add_smoothed(number, rows.each(tick_s))
        if tally.ends_aligned:
            # What objected to the forward pass's estimate says nothing of this one.
            result = replace(result, findings=result.warnings, estimate=tally.last)

    if job.report:
        log.result, log.first = result, tally.first if tally else None
        source = str(job.selection.path)
        page.write(render(source, log, replay.topics, pipeline.settings, reference))
    if file and (memory := pipeline.memory) and memory is not file.memory:
        file.write(memory)
    starts = list(replay.starts.values()) or [math.nan]
    result = result.including(file.finding if file else None)
    return JobResult(
        result, replay.topics, min(starts) if smoother else starts[-1], reference, tally
    )


def _history_row(samples: Samples, result: Result) -> str:
    if (estimate := result.current) is None:
        return f"{samples.imu.stamp.max():.6f},{result.state}{NO_ESTIMATE}"
    numbers = *estimate.quaternion_xyzw, *estimate.rpy_deg, *estimate.sigma_deg
    none, at = [math.nan] * 3, estimate.position
    geodetic, enu, sigma = (at.geodetic, at.enu, at.sigma_enu) if at else (none, none, none)
    pose = *geodetic, *enu, *(estimate.velocity.enu if estimate.velocity else none), *sigma
    cells = (",%.9g" * len(numbers) + HISTORY_POSE_FORM) % (*numbers, *pose)
    return f"{estimate.stamp:.6f},{result.state}{cells.replace('nan', '')}"
