"""A collector that speaks the released protocol delivers to today's hub."""

import pytest

from mindpin.core.records import Layout
from mindpin.hub.ledger import session_id
from mindpin.store import raw
from tests.link.signals import whole_ramps


@pytest.mark.parametrize("weather", ["world", "storm"])
def test_every_sample_marker_and_round_trip_arrives(request, weather):
    world = request.getfixturevalue(weather)
    world.start_hub()
    world.hub.announce({"oddball": {"seed": 1}})
    ann = world.join_as_released("ann", ahead=500.0).uplink
    world.run(4)
    ann.recording = False
    world.run_until(lambda: ann.delivered)
    assert whole_ramps(world.path) == [("ann", 800)]
    assert raw.streams(world.session)[1].layout == Layout(("Cz",), ("VEOG",), 200)
    assert (ann.session, ann.announcement) == (session_id(world.session), {"oddball": {"seed": 1}})
    trips = raw.round_trips_of(world.session, 1)
    assert min(trip.hub_received - trip.sent for trip in trips) == pytest.approx(-500, abs=0.05)
    assert ann.hub_offset == pytest.approx(-500, abs=0.2)
