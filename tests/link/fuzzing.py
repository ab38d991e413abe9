"""Spoilt datagrams under a valid seal, which is the only way to get past the seal to the decoders."""

import json
import math
import struct

from mindpin.link import seal, wire
from mindpin.link.seal import Kind
from mindpin.link.wire import Frame

ODD_NUMBERS = [math.nan, math.inf, -math.inf, 1e308, -1e308, -1.0, 0.0, 5e-324, 1e11]
ODD_VALUES = [*ODD_NUMBERS, None, True, "", "\ud800", "\0", "x" * 3000, [], [1], [""] * 99, {}, 10**400, -5]


def spoil(dice, body):
    """One fault of the kinds that break decoders."""
    at = dice.randrange(len(body) + 1)
    patch = dice.choice(
        [
            struct.pack("<d", dice.choice(ODD_NUMBERS)),
            b"\xff" * dice.choice([1, 2, 8]),
            bytes(8),
            dice.randbytes(dice.randrange(1, 9)),
        ]
    )
    return dice.choice(
        [body[:at], body[:at] + patch + body[at + len(patch) :], body[:at] + patch + body[at:]]
    )


def spoil_frames(dice, body):
    frames = wire.frames(body)
    index = dice.randrange(len(frames))
    kind, content = frames[index]
    way = dice.random()
    if way < 0.15:
        return spoil(dice, body)
    if way < 0.3:
        kind = dice.choice(list(Frame))
    elif kind in (Frame.OPEN, Frame.WELCOME, Frame.ANNOUNCEMENT) and way < 0.9:
        content = json.dumps(_spoil_json(dice, json.loads(content))).encode()
    else:
        content = spoil(dice, content)
    frames[index] = kind, content
    return b"".join(wire.frame(*each) for each in frames)


def _spoil_json(dice, value):
    if not isinstance(value, dict) or not value or dice.random() < 0.05:
        return dice.choice(ODD_VALUES)
    key = dice.choice(list(value))
    if dice.random() < 0.1:
        return {name: inner for name, inner in value.items() if name != key}
    return {**value, key: _spoil_json(dice, value[key])}


def fuzz(world, keys, dice, count):
    """Spoil what a world has sent so far, seal it anew, and give it to the hub and to the collectors."""
    run = world.hub._run
    links = {datagram[seal.LINK_ID] for datagram in world.sent_down if datagram[seal.KIND] == Kind.DOWN}
    counter = iter(range(10**6, 10**12))
    hub_ends = {link: keys.hub_end(run, link, counter) for link in links}
    own_ends = {each.uplink._current._end.link: each.uplink._current._end for each in world.collectors}
    ups = [(own_ends[d[seal.LINK_ID]], hub_ends[d[seal.LINK_ID]].open(d)) for d in _on(world.sent_up, links)]
    downs = [
        (hub_ends[d[seal.LINK_ID]], own_ends[d[seal.LINK_ID]].open(d)) for d in _on(world.sent_down, links)
    ]
    opens = [body for _, body in ups if body[0] == Frame.OPEN]
    for index in range(count):
        way = dice.random()
        if way < 0.3:
            end, body = dice.choice(downs)
            datagram = end.seal(spoil_frames(dice, body))
            for collector in world.collectors:
                collector.uplink.receive(datagram, world.now)
        else:
            end, body = (keys.collector_end(run), dice.choice(opens)) if way < 0.5 else dice.choice(ups)
            if body[0] in wire.PACKETS:  # a new number, or it would be skipped as a repeat
                body = body[: wire.FRAME_HEAD.size] + (1000 + index).to_bytes(8, "little") + body[11:]
            world.hub.receive(end.seal(spoil_frames(dice, body)), None, world.now)
        if index % 20 == 0:
            world.run(0.01)
            world.hub.people(world.now)


def _on(datagrams, links):
    return [datagram for datagram in datagrams if datagram[seal.LINK_ID] in links]
