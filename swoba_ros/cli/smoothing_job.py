"""The work of `swoba smooth`."""

from __future__ import annotations

import math
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from swoba_ros.cli.jobs import Job, JobResult, collect_garbage_seldom
from swoba_ros.cli.output import output_file, progress_bar
from swoba_ros.errors import InputError
from swoba_ros.recordings.reference import read_reference
from swoba_ros.recordings.replay import COARSE_TICK, Replay
from swoba_ros.smoothing import writers
from swoba_ros.smoothing.passes import Smoother
from swoba_ros.smoothing.tally import Tally

# The share of the time that the forward pass takes.
_FORWARD = 0.6


def run(job: Job, output: Path) -> tuple[JobResult, Tally]:
    collect_garbage_seldom()
    try:
        with ExitStack() as stack:
            return _run(job, output, stack)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"cannot write {output}: {error.strerror}; choose another place") from None


def _run(job: Job, output: Path, stack: ExitStack) -> tuple[JobResult, Tally]:
    reference = read_reference(job.reference) if job.reference else None
    progress = stack.enter_context(progress_bar(job.selection.path.name))
    smoother = stack.enter_context(Smoother(job.settings))
    forward = smoother.forward
    replay = Replay(job.selection, job.settings, lambda share: progress(_FORWARD * share), forward)
    stack.enter_context(replay)
    if output.suffix in (".csv", ".tum"):
        file = stack.enter_context(output_file(output, job.inputs))
        write = (writers.to_csv if output.suffix == ".csv" else writers.to_tum)(file)
    else:
        write = stack.enter_context(writers.to_bag(output, forward))
    if job.report:
        from swoba_ros.report import Log, render

        page, log = stack.enter_context(job.output("report", job.report)), Log()

    count, tick_s = 0, 1 / job.settings.update_rate
    for samples, result in replay.results(tick_s if job.report else COARSE_TICK):
        count += len(samples.imu)
        if job.report:
            log.add(samples, result)

    tally = Tally(reference)
    for number, rows in smoother.attitudes():
        write(rows)
        tally.add(rows)
        progress(_FORWARD + (1 - _FORWARD) * tally.count / count)
        if job.report:
            log.add_smoothed(number, rows.each(tick_s))
    if tally.last and tally.ends_aligned:
        # What objected to the forward pass's estimate says nothing of this one.
        result = replace(result, findings=result.warnings, estimate=tally.last)
    if job.report:
        log.result, log.first = result, tally.first
        page.write(render(str(job.selection.path), log, replay.topics, forward.settings, reference))
    start = min(replay.starts.values(), default=math.inf)
    return JobResult(result, replay.topics, start, reference), tally
