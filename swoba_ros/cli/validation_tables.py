"""What `swoba validate` prints: each of our figures, with the paper's in brackets."""

import numpy as np

from swoba_ros.cli.output import print_table
from swoba_ros.tools import agreement, paper
from swoba_ros.tools.field import Segment
from swoba_ros.tools.figures import in_words
from swoba_ros.tools.paper import ALL
from swoba_ros.tools.validation import CONSTANT_SOURCES, NOISE_SOURCES, Plan, Study


def _beside(ours: float, theirs: float, form: str) -> str:
    return f"{ours:{form}} ({theirs:{form}})"


def print_studies(studies: list[Study], plan: Plan) -> None:
    print(
        f"{plan.trials} trials of {paper.DURATION:.0f} s, IMU at {plan.imu_rate:g} Hz, "
        f"GNSS at {plan.gnss_rate:g} Hz. In brackets are the paper's figures,\n"
        f"from {paper.TRIALS} trials on trajectories of its own.\n"
    )
    print_table(
        "Constant errors: what the first-order model leaves of the offset, deg",
        ("Trajectory", "Source", "Offset", "Final residual", "RMS residual", "Final residual is"),
        [_residual_row(study, source) for study in studies for source in CONSTANT_SOURCES],
    )
    low, high = paper.SIGMA_RATIO_RANGE
    print_table(
        f"Noise: spread over predicted sigma ({low:.3f} to {high:.3f}); "
        f"the limit is 1 +/- {agreement.ratio_tolerance(plan.trials):.2f}",
        ("Trajectory", "Source", *map(str.capitalize, paper.AXES)),
        [
            [study.trajectory, in_words(source), *(f"{r:.3f}" for r in study.sigma_ratio(source))]
            for study in studies
            for source in NOISE_SOURCES
        ],
    )
    print_table(
        f"Every error at once; the least coverage is {agreement.least_coverage(plan.trials):.3f}",
        ("Trajectory", "Axis", "Mean residual, deg", "Sigma ratio", "3-sigma coverage"),
        [row for study in studies for row in _combined_rows(study)],
    )


def _residual_row(study: Study, source: str) -> list[str]:
    final, rms = paper.RESIDUALS[study.trajectory, source]
    return [
        study.trajectory,
        in_words(source),
        f"{np.linalg.norm(study.offset[source][-1]):.1e}",
        _beside(study.final_residual(source), final, ".1e"),
        _beside(study.rms_residual(source), rms, ".1e"),
        agreement.residual_verdict(study, source) or "TOO LARGE",
    ]


def _combined_rows(study: Study) -> list[list[str]]:
    ours = zip(study.mean_residual, study.sigma_ratio(ALL), study.coverage, strict=True)
    return [
        [study.trajectory, axis, *map(_beside, mine, theirs, (" .1e", ".3f", ".3f"))]
        for axis, mine, theirs in zip(
            paper.AXES, ours, paper.COMBINED[study.trajectory], strict=True
        )
    ]


def print_field_test(segments: list[Segment], source: str) -> None:
    rows = []
    for segment in segments:
        name = f"{segment.name}, {segment.time[-1]:.0f} s"
        rms = np.sqrt(np.mean(segment.residual**2, axis=0))
        ours = np.column_stack([segment.residual[-1], rms, segment.coverage])
        for axis, mine, theirs in zip(paper.AXES, ours, paper.FIELD[segment.name], strict=True):
            rows.append([name, axis, *map(_beside, mine, theirs, (" .1e", ".1e", ".3f"))])
    print_table(
        f"Field test on {source}. The paper's data are not public, so this is a substitute,\n"
        "with other sensors and another reference. It does not count toward the exit status.",
        ("Segment", "Axis", "Final residual, deg", "RMS residual, deg", "3-sigma coverage"),
        rows,
    )
