"""Only our people, and only this session."""

import subprocess
import sys

import pytest

from mindpin.core.errors import MindpinError
from mindpin.hub import receiver
from mindpin.link import seal
from mindpin.link.seal import Keys, Kind, new_join_code, plain_key
from mindpin.store import raw
from tests.link.signals import ramp, whole_ramps
from tests.link.world import KEY, keys


def on_links(datagrams):
    return [datagram for datagram in datagrams if datagram[seal.KIND] in (Kind.UP, Kind.DOWN)]


def feed(world, datagrams):
    """Returns the hub's answers."""
    for datagram in datagrams:
        world.hub.receive(datagram, "stranger", world.now)
    world.ledger.commit()
    return list(world.hub.answers(lambda: world.now))


def test_join_codes_use_sixteen_letters_of_thirty_two():
    codes = [plain_key(new_join_code()) for _ in range(1000)]
    assert len(set(codes)) == 1000
    assert [len(set(letters)) for letters in zip(*codes, strict=True)] == [32] * 16


@pytest.mark.parametrize("typed", ["7q2m oxkl r8cd 4vta", "7Q2MOXKIR8CD4VTA\n", " 7Q2M–0XK1–R8CD–4VTA"])
def test_a_join_code_forgives_case_dashes_and_look_alikes(typed):
    assert Keys(typed).fingerprint == keys(KEY).fingerprint


def test_any_other_key_is_taken_letter_for_letter():
    assert len({Keys(key).fingerprint for key in ("secret", "Secret", "se-cret", "sécret\udc80")}) == 4


@pytest.mark.parametrize("key", ["", " \n"])
def test_an_empty_key_is_refused(key):
    with pytest.raises(MindpinError, match="--key is empty"):
        Keys(key)


def test_a_wrong_key_is_counted_and_unanswered_while_the_collector_spools(world):
    world.start_hub()
    ann = world.join(key="not the hub's key")
    world.run(3)
    assert world.hub.dropped == {receiver.WRONG_KEY: len(world.sent_up)}
    assert not world.sent_down and not raw.streams(world.session)
    assert "3.0 s of data" in world.leave(ann)


@pytest.mark.parametrize("session", ["walk", "another"])
def test_recorded_datagrams_are_dropped_in_a_later_run_under_the_same_key(world, session):
    world.start_hub("walk")
    ann = world.join()
    world.run(3)
    world.finish(ann)
    world.start_hub(session)
    rows = raw.last_block(world.session)
    recorded = on_links(world.sent_up)
    assert feed(world, recorded) == []
    assert world.hub.dropped == {receiver.STALE: len(recorded)}
    assert raw.last_block(world.session) == rows


def test_a_copied_knock_gets_a_shorter_answer_and_opens_nothing(world):
    world.start_hub()
    world.join()
    world.run(1)
    world.start_hub("another")
    knock = world.sent_up[0]
    ((answer, _),) = feed(world, world.sent_up)
    assert knock[seal.KIND] == Kind.KNOCK and len(answer) < len(knock)
    assert not raw.streams(world.session)


def test_copies_neither_keep_a_dead_collector_alive_nor_are_stored_or_answered(world):
    world.start_hub()
    ann = world.join()
    world.run(3.02)
    world.kill(ann)
    world.run(5)
    trips = raw.round_trips_after(world.session)
    assert feed(world, on_links(world.sent_up)) == []
    assert world.hub.people(world.now)[0].silent_for > 5
    assert whole_ramps(world.path) == [("ann", ann.source.count)]
    assert raw.round_trips_after(world.session) == trips


def test_nothing_can_be_reflected_to_its_sender(world):
    world.start_hub()
    ann = world.join()
    world.run(2.03)
    ann.cut_off = True
    world.run(3)

    def turned(datagram):
        kind = {Kind.KNOCK: Kind.OFFER, Kind.OFFER: Kind.KNOCK, Kind.UP: Kind.DOWN, Kind.DOWN: Kind.UP}
        return seal.PREFIX + bytes([kind[datagram[seal.KIND]]]) + datagram[seal.KIND + 1 :]

    assert feed(world, [*world.sent_down, *map(turned, world.sent_down)]) == []
    assert world.hub.dropped.total() == 2 * len(world.sent_down)
    for datagram in [*world.sent_up, *map(turned, world.sent_up), *world.sent_down]:
        ann.uplink.receive(datagram, world.now)
    assert not ann.uplink.link_state(world.now).connected


def test_no_header_and_so_no_nonce_comes_twice_across_restarts(storm):
    for _ in range(4):
        ann = storm.join()
        for _ in range(2):
            storm.start_hub()
            storm.run(2)
        storm.kill(ann)
    headers = [datagram[: seal.HEADER_SIZE] for datagram in storm.sent_up + storm.sent_down]
    assert len(set(headers)) == len(headers) > 500


def test_neither_names_nor_samples_travel_in_the_clear(world):
    world.start_hub()
    world.join("annabelle")
    world.run(1)
    everything = b"".join(world.sent_up + world.sent_down)
    assert b"annabelle" not in everything
    assert raw.pack_samples(ramp(100, 101)) not in everything


def test_every_cut_and_every_changed_byte_is_dropped(world):
    world.start_hub()
    world.join()
    world.run(1)
    world.blackout(True)
    world.run(0.1)
    spoilt = []
    for whole in (world.sent_up[0], *world.sent_up[-2:]):
        spoilt += [whole[:size] for size in range(len(whole))]
        spoilt += [whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :] for at in range(len(whole))]
    rows = raw.last_block(world.session)
    assert feed(world, spoilt) == []
    assert world.hub.dropped.total() == len(spoilt)
    assert raw.last_block(world.session) == rows


JUNK = """
import pathlib, random, sys, tracemalloc
from mindpin.link import seal
from tests.link.world import World

world = World(pathlib.Path(sys.argv[1]))
world.start_hub()
dice = random.Random(0)
starts = [b"", *(seal.PREFIX + bytes([kind]) for kind in seal.Kind)]
tracemalloc.start()
for index in range(10_000):
    world.hub.receive(dice.choice(starts) + dice.randbytes(dice.randrange(300)), index, world.now)
print(tracemalloc.get_traced_memory()[0], world.hub.dropped.total())
"""


@pytest.mark.slow
def test_junk_takes_no_memory(tmp_path, pytestconfig):
    # In a process of its own: tracemalloc also counts what other tests' threads and caches allocate.
    printed = subprocess.check_output([sys.executable, "-c", JUNK, tmp_path], cwd=pytestconfig.rootpath)
    kept, dropped = map(int, printed.split())
    assert kept < 50_000
    assert dropped == 10_000
