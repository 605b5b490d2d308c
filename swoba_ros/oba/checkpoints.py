"""The paper's estimator as it stood at recent stamps, so that each tick adds only what is new."""

from swoba_ros.oba.paper_estimator import PaperEstimator
from swoba_ros.samples.timeline import Timeline


class Checkpoints:
    def __init__(self, first: PaperEstimator) -> None:
        # In stamp order. No late sample can reach the first.
        self._kept = [first]

    @property
    def stamp(self) -> float:
        return self._kept[-1].stamp

    def go_back(self, unaffected: float) -> None:
        while len(self._kept) > 1 and self.stamp > unaffected:
            self._kept.pop()

    def at(self, timeline: Timeline, stamp: float) -> PaperEstimator:
        kept, settled = self._kept, min(stamp, timeline.settled)
        while len(kept) > 1 and kept[1].stamp <= settled:
            del kept[0]
        if len(kept) == 1:
            # After a long stride, a late sample must not take all of it back.
            kept[0] = kept[0].advanced(timeline, settled)
        before = next((each for each in reversed(kept) if each.stamp <= stamp), kept[0])
        paper = before.advanced(timeline, stamp)
        if paper.stamp > self.stamp:
            kept.append(paper)
        return paper
