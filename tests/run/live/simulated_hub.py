"""The hub's protocol and its watch for faults, over the real link, in simulated time."""

from dataclasses import replace

from mindpin.collector.interface import Reading
from mindpin.collector.tones.schedule import Schedule
from mindpin.core.oddball import OddballPlan
from mindpin.core.records import RawMarker
from mindpin.run.live.faults import PeopleWatch
from mindpin.run.live.protocol.control import OddballProtocol
from tests.link.signals import RampSource

PLAN = OddballPlan(0, seed=3, runs=2, run_seconds=10, break_seconds=4, target_share=0.3, jitter=0.25)
SOUND_BUFFER = 0.2


class Listener(RampSource):
    """`heard` has the hub's time and the label of each tone."""

    def __init__(self, plays=True):
        super().__init__()
        self.plays, self.sounding, self.sampling = plays, plays, True
        self.heard, self._schedule = [], Schedule()

    def poll(self, now, link):
        reading = super().poll(now, link) if self.sampling else Reading()
        self._schedule.follow(link)
        tones = self._schedule.take(now + SOUND_BUFFER - 0.05, now + SOUND_BUFFER) if self.sounding else []
        self.heard += [(round(tone.time + self._schedule.hub_offset, 3), tone.label) for tone in tones]
        markers = tuple(RawMarker(tone.time, tone.label, tone.is_target, False) for tone in tones)
        return replace(reading, markers=markers, plays_tones=self.plays)


def listen_as_released(collector, heard):
    """The release plays what is under `oddball`, and passes over the keys that it does not know."""
    client, record, until = collector.uplink, collector.uplink.record, [0.0]

    def record_and_play(now):
        record(now)
        since, until[0] = until[0], now + SOUND_BUFFER
        if described := (client.announcement or {}).get("oddball"):
            plan = OddballPlan.from_json({**described, "jitter": 0})
            heard.extend((round(tone.time, 3), tone.label) for tone in plan.tones(since, until[0]))

    client.record = record_and_play


class SimulatedHub:
    def __init__(self, world):
        self.world = world
        world.step = 0.025
        self._last_ran = 0.0

    def start_hub(self, plan=PLAN, people=1):
        world = self.world
        world.start_hub()
        self.protocol = OddballProtocol(
            world.session, plan, people, world.hub.announce, self._last_ran, world.now
        )
        self.watch = PeopleWatch(world.session)

    def stop_hub(self, cleanly):
        if cleanly:
            self.protocol.end(self.world.now)
            self.world.answer(closing=True)
        self._last_ran = self.world.now
        self.world.kill_hub()

    def join(self, name, **options):
        return self.world.join(name, Listener(**options), spool=name)

    def join_as_released(self, name):
        heard = []
        listen_as_released(self.world.join_as_released(name), heard)
        return heard

    def press(self, action):
        self.protocol.act(action, self.world.now, self.people())

    def people(self):
        return self.world.hub.people(self.world.now)

    def faults(self):
        return {name: [each.words for each in found] for name, found in self.watch.faults.items() if found}

    def run(self, seconds):
        for _ in range(round(seconds * 4)):
            self.world.run(0.25)
            if self.world.hub:
                runs = self.protocol.runs if self.protocol.is_on else None
                self.watch.update(self.people(), runs, self.world.now)
                self.protocol.tend(self.world.now, self.people())

    def run_until(self, words):
        for _ in range(400):
            self.run(0.25)
            if words in self.protocol.status:
                return
        raise AssertionError(self.protocol.status)

    def assert_counts_are_true(self, heard):
        """Each run has about its number of tones, and exactly the targets that the hub says."""
        for run in self.protocol.runs.played:
            labels = [label for time, label in heard if run.start - 0.01 <= time < run.end - 0.01]
            assert labels.count("target") == run.targets
            assert abs(len(labels) - PLAN.run_seconds) <= 1
