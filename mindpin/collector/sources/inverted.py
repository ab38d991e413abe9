"""`collect --invert`, for a source that gives the scalp's negative."""

import logging
from dataclasses import replace

from mindpin.collector.interface import LinkState, Reading, Source

log = logging.getLogger(__name__)


class InvertedSource:
    """Passes a source through with every channel turned over. EOG on the same reference is negative too."""

    def __init__(self, source: Source, name: str) -> None:
        self.layout, self.name = source.layout, name
        self._source = source

    def poll(self, now: float, link: LinkState) -> Reading:
        reading = self._source.poll(now, link)
        return replace(reading, blocks=tuple(each._replace(samples=-each.samples) for each in reading.blocks))

    def close(self) -> None:
        self._source.close()


def advise_inverting(source: str) -> None:
    log.warning(
        "%s: a Cyton with the scalp on its N pins and the reference on SRB gives the scalp's negative, "
        "which ruins detection. If this is one, start again with --invert.",
        source,
    )
