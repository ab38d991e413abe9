"""Finding the channels that --channels and --eog ask for."""

import logging
import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from mindpin.core.channels import Pick, bare_name, find_channel, parse_picks
from mindpin.core.errors import MindpinError
from mindpin.core.options import ReadOptions
from mindpin.core.records import EOG_SLOTS
from mindpin.formats.contents import Channel
from mindpin.formats.units import unit_name

log = logging.getLogger(__name__)

_EOG_NAME = re.compile(r"(?<![a-z])[vhlr]?eog", re.IGNORECASE)
_EEG_NAME = re.compile(r"(?<![a-z])eeg", re.IGNORECASE)
_ELECTRODE = re.compile(r"(fp|af|f|fc|ft|c|t|cp|tp|p|po|o)(z|\d\d?)")
_OTHER_SIGNAL = re.compile(r"e[cmok]g|resp|audio|mic", re.IGNORECASE)
_SHOWN = 40


def pick_channels(
    path: Path, channels: Sequence[Channel], options: ReadOptions
) -> tuple[dict[str, Channel], dict[str, Channel]]:
    """The EEG channels and the EOG channels, each under the name that it is to have."""
    eeg_picks = parse_picks(options.channels)
    eog_picks = parse_picks(options.eog, "--eog") if options.eog not in (None, "", "none") else ()
    if len(eog_picks) > EOG_SLOTS:
        raise MindpinError(
            f"--eog {options.eog}: name at most {EOG_SLOTS} channels, vertical and horizontal."
        )
    numbered = _numbering(path, channels, eeg_picks + eog_picks)
    eeg = {pick.name: _find(path, channels, numbered, pick, "--channels") for pick in eeg_picks}
    eog = {pick.name: _find(path, channels, numbered, pick, "--eog") for pick in eog_picks}
    if options.eog is None:
        # In a group's export, a colon and the person's name end each channel's name.
        owner = next(iter(eeg.values())).name.partition(":")[2]
        spare = [channel for channel in channels if channel not in eeg.values() and channel.name not in eeg]
        spare = [channel for channel in spare if channel.name.partition(":")[2] in ("", owner) or not owner]
        named = [channel for channel in spare if channel.is_eog or _EOG_NAME.search(channel.name)]
        eog = {channel.name: channel for channel in named[:EOG_SLOTS]}
    if bad := [channel.name for channel in eeg.values() if channel.is_bad]:
        log.warning(
            f"{path}: it marks {', '.join(bad)} as bad. If that is so, choose others with --channels."
        )
    return eeg, eog


def eeg_rate(channels: Sequence[Channel]) -> float:
    """The EEG's rate among channels of several: that of those named as EEG, else of the fastest voltage."""
    for is_eeg in (
        lambda channel: bare_name(channel.name) in ("cz", "pz"),
        lambda channel: _EEG_NAME.search(channel.name) or _ELECTRODE.fullmatch(bare_name(channel.name)),
    ):
        if rates := Counter(channel.rate for channel in filter(is_eeg, channels)):
            return rates.most_common(1)[0][0]
    voltages = [each for each in channels if unit_name(each.unit) and not _OTHER_SIGNAL.search(each.name)]
    return max(channel.rate for channel in voltages or channels)


def _numbering(path: Path, channels: Sequence[Channel], picks: Sequence[Pick]) -> dict[int, Channel]:
    """Numbers are the file's columns. But no EEG is in a leading counter, so there 1 must mean channel 1."""
    by_column = {channel.column: channel for channel in channels}
    asked = [pick for pick in picks if pick.column is not None]
    if not asked or channels[0].column == 0:
        return by_column
    by_channel = any(pick.column == 0 for pick in asked)
    numbered = dict(enumerate(channels)) if by_channel else by_column
    taken = [(pick.name, numbered[pick.column]) for pick in asked if pick.column in numbered]
    choice = "; ".join(
        f"{name} is column {each.column + 1}, channel {channels.index(each) + 1}" for name, each in taken
    )
    if by_channel:
        log.warning(f"{path}: column 1 holds no EEG, so the numbers are taken to count channels: {choice}.")
    elif taken:
        log.info(f"{path}: {choice}.")
    return numbered


def _find(
    path: Path, channels: Sequence[Channel], numbered: dict[int, Channel], pick: Pick, option: str
) -> Channel:
    if pick.column is None:
        index = find_channel(pick.name, [channel.name for channel in channels])
        if index is not None:
            _warn_of_namesakes(path, channels, channels[index], pick, option)
            return channels[index]
    elif pick.column in numbered:
        return numbered[pick.column]
    lacking = f"named {pick.name}" if pick.column is None else f"in column {pick.column + 1}"
    listed = ", ".join(map(_title, channels[:_SHOWN]))
    more = f" and {len(channels) - _SHOWN} more (see `mindpin info`)" if len(channels) > _SHOWN else ""
    raise MindpinError(
        f"{path}: there is no channel {lacking}. It has {listed}{more}. "
        f"Choose with {option}, by name or by column, as in {option} {pick.name}={channels[0].column + 1}."
    )


def _title(channel: Channel) -> str:
    number = channel.column + 1
    return channel.name if channel.name == f"column {number}" else f"{channel.name[:30]} ({number})"


def _warn_of_namesakes(
    path: Path, channels: Sequence[Channel], taken: Channel, pick: Pick, option: str
) -> None:
    same = str.strip if taken.name == pick.name else bare_name
    other = next(
        (each for each in channels if each is not taken and same(each.name) == same(pick.name)), None
    )
    if other is not None:
        log.warning(
            f"{path}: more than one channel could be {pick.name}. Taking {taken.name} ({taken.column + 1}); "
            f"for {other.name}, give {option} {pick.name}={other.column + 1}."
        )
