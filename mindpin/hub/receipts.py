"""Which of a stream's numbered packets are held, in memory that grows with the gaps and not with time."""

from bisect import bisect_right
from dataclasses import dataclass, field


@dataclass(slots=True)
class Receipts:
    top: int = 0  # one past the highest
    gaps: list[tuple[int, int]] = field(default_factory=list)  # (first, stop), in order

    def add(self, seq: int, may_split: bool = True) -> bool:
        """False for a repeat, and for a packet that would make one more gap where that is not allowed."""
        if seq >= self.top:
            if seq > self.top:
                if not may_split:
                    return False
                self.gaps.append((self.top, seq))
            self.top = seq + 1
            return True
        index = bisect_right(self.gaps, seq, key=lambda gap: gap[0]) - 1
        if index < 0 or seq >= self.gaps[index][1]:
            return False
        first, stop = self.gaps[index]
        rest = [gap for gap in ((first, seq), (seq + 1, stop)) if gap[0] < gap[1]]
        if len(rest) == 2 and not may_split:
            return False
        self.gaps[index : index + 1] = rest
        return True

    def report(self, packets: int, most: int) -> tuple[int, tuple[tuple[int, int], ...]]:
        """A number below which all is held but for some gaps, and those: the stream's earliest `most`."""
        gaps = self.gaps[: most + 1]
        if packets > self.top:
            gaps.append((self.top, packets))
        known = gaps[most][0] if len(gaps) > most else max(packets, self.top)
        return known, tuple(gaps[:most])

    def missing(self, packets: int) -> int:
        in_gaps = sum(stop - first for first, stop in self.gaps) if self.gaps else 0
        return in_gaps + max(0, packets - self.top)
