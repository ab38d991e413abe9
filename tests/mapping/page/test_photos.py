"""Photos are placed by when they were taken."""

import base64
import io
import sys

import pytest
from PIL import Image

from mindpin.mapping.page.photos import attach_photos
from mindpin.mapping.walk import read_walk
from mindpin.store.session import Session
from tests.mapping.page.pictures import write_heic, write_photo
from tests.mapping.walks import START, moment, write_session

ON = "2026:07:04 "  # the walk begins at 12:00 local time, 10:00 UTC


def attached(folder, start=START, tz="Europe/Vienna"):
    moments = [moment(start + second) for second in range(0, 1800, 60)]
    path = write_session(folder / "walk.mindpin", moments, evidence=[], tz=tz)
    with Session.open(path) as session:
        return attach_photos(folder, [read_walk(session, "walk", None)], ())[0]


def minutes(folder):
    return sorted((photo["time"] / 1000 - START) / 60 for photo in attached(folder))


def test_the_time_of_an_edit_is_not_when_it_was_taken(tmp_path, caplog):
    write_photo(tmp_path / "edited.jpg", None, DateTime=ON + "12:01:00")
    write_photo(tmp_path / "abroad.jpg", ON + "12:05:00", DateTime="2026:08:01 09:00:00", OffsetTime="-07:00")
    write_photo(tmp_path / "unedited.jpg", ON + "03:10:00", DateTime=ON + "03:10:00", OffsetTime="-07:00")
    write_photo(
        tmp_path / "digitized.jpg", None, DateTimeDigitized=ON + "10:15:00", OffsetTimeDigitized="+00:00"
    )
    write_photo(tmp_path / "gps.jpg", None, gps_time=ON + "10:20:00")
    xmp = b'<rdf:Description exif:DateTimeOriginal="2026-07-04T12:25:00"/>'
    Image.new("RGB", (8, 8)).save(tmp_path / "xmp.jpg", xmp=xmp)
    assert minutes(tmp_path) == [5, 10, 15, 20, 25]
    assert "1 of 6 pictures are left out" in caplog.text


@pytest.mark.parametrize(
    ("clocks", "said"),
    [
        (("11:58:00", "12:03:00"), "7 min behind GPS time, so"),
        (("12:12:00", "12:17:00"), "7 min ahead of GPS time, so"),
        (("05:05:00", "05:10:00"), "7 h behind"),
    ],
)
def test_gps_corrects_every_photo_of_that_camera_and_no_other(tmp_path, caplog, clocks, said):
    write_photo(tmp_path / "a.jpg", ON + clocks[0], gps_time=ON + "10:05:00", Model="A")
    write_photo(tmp_path / "b.jpg", ON + clocks[1], Model="A")
    write_photo(tmp_path / "c.jpg", ON + "12:20:00", Model="B")
    assert minutes(tmp_path) == [5, 10, 20]
    assert f"the clock of A was {said}" in caplog.text


@pytest.mark.parametrize(
    ("offset", "fixes"),
    [
        (None, (ON + "10:04:58", ON + "10:06:00")),
        (None, (ON + "09:40:00", ON + "09:40:00")),
        (None, (ON + "09:40:00", ON + "10:07:00")),
        ("+02:00", (ON + "09:40:00", None)),
        ("+02:00", (ON + "12:05:00", ON + "12:10:00")),
        (None, ("2006:11:18 10:05:00", "1970:01:01 00:00:01")),
    ],
)
def test_an_old_or_misdated_fix_does_not_move_a_photo(tmp_path, offset, fixes):
    for name, clock, fix in zip("ab", ("12:05:00", "12:10:00"), fixes, strict=True):
        write_photo(tmp_path / f"{name}.jpg", ON + clock, offset, gps_time=fix)
    assert minutes(tmp_path) == [5, 10]


def test_heic_is_shown_upright(tmp_path):
    write_heic(tmp_path / "IMG_1.HEIC", ON + "12:05:00")
    [photo] = attached(tmp_path)
    image = Image.open(io.BytesIO(base64.b64decode(photo["image"].partition(",")[2])))
    red, green, blue = image.getpixel((5, 5))
    assert (photo["time"], image.size, green > 2 * max(red, blue)) == ((START + 300) * 1000, (64, 96), True)


def test_without_its_extra_heic_is_left_out_with_the_install_command(tmp_path, monkeypatch, caplog):
    monkeypatch.setitem(sys.modules, "pi_heif", None)
    write_heic(tmp_path / "a.heic", ON + "12:05:00")
    write_photo(tmp_path / "b.jpg", ON + "12:10:00")
    assert minutes(tmp_path) == [10]
    assert 'pip install ".[heic]"' in caplog.text


@pytest.mark.parametrize(("name", "count"), [("edited_only", 0), ("lightroom_offset", 1), ("camera_slow", 1)])
def test_the_awkward_photos(data, tmp_path, name, count):
    taken = 1_797_799_830
    (tmp_path / "a.jpg").write_bytes((data / "awkward/tracks" / f"photos_{name}/photo.jpg").read_bytes())
    assert [photo["time"] for photo in attached(tmp_path, taken, "America/Santiago")] == [
        taken * 1000
    ] * count
