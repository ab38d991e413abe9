"""The verdict against chance, and attention along the track."""

import pytest
from playwright.sync_api import expect

from mindpin.mapping.geo import Circle
from mindpin.mapping.page import MapOptions, render_map
from mindpin.store.attention import Attention, Stretch, write_attention
from mindpin.store.chance import Chance, write_chance
from mindpin.store.session import Session
from tests.mapping.page.looking import colour_at, show, unpacked
from tests.mapping.walks import DAY, START, eastward, moment, position, write_session

STRETCHES = (
    Stretch(START, START + 200, 40, 1.7, 1.4, 2.0, True),
    Stretch(START + 200, START + 400, 40, 0.2, -0.1, 0.5, True),
    Stretch(START + 400, START + 500, 3, 1.777, -1.0, 4.0, False),
)


def session(folder, name, day=0, chance=None):
    start = START + day * DAY
    moments = [moment(start + 50), moment(start + 450)]
    path = write_session(
        folder / f"{name}.mindpin", moments, eastward(start=start), span=(start, start + 600)
    )
    with Session.open(path) as opened:
        write_chance(opened, chance)
        write_attention(opened, Attention(STRETCHES, ("Place and time cannot be told apart.",), ""))
    return path


def test_each_session_has_its_verdict_and_many_are_summed_up(page, tmp_path):
    session(
        tmp_path, "good", 0, Chance(True, verdict="They beat chance.", warnings=("<b>ben</b> is reversed.",))
    )
    session(tmp_path, "noise", 1, Chance(False, verdict="They do not beat chance."))
    session(tmp_path, "old", 2)
    show(page, tmp_path)
    verdict = page.locator("#chance")
    expect(verdict).to_contain_text(
        "beat chance in 1 of 3 sessions. In 1 they do not, and may all be false. "
        "1 session could not be judged against chance. 1 has warnings."
    )
    page.get_by_text("Each session").click()
    for words in ("noise: They do not beat chance.", f"old: {Chance.verdict}".replace("`", "")):
        expect(verdict).to_contain_text(words)
    verdict.get_by_text("good").click()
    expect(verdict.locator("p span")).to_have_text(["good: They beat chance.", "<b>ben</b> is reversed."])


def test_the_track_takes_attentions_colours_only_where_there_is_evidence(page, tmp_path):
    show(page, session(tmp_path, "walk"))
    page.click("#colour-attention")
    assert colour_at(page, position(100)) == (0x3F, 0x15, 0x69)
    assert colour_at(page, position(300)) == (0xD5, 0xB9, 0xE3)
    for east in (420, 550):
        red, green, _ = colour_at(page, position(east))
        assert abs(red - green) < 10  # grey, not purple
    for words in ("too little evidence", "Place and time cannot be told apart."):
        expect(page.locator("#legend")).to_contain_text(words)
    for words in ("1.7 (1.4 to 2.0), from 40 targets", "too little evidence"):
        page.keyboard.press("ArrowRight")
        expect(page.locator("#detail dl")).to_contain_text(words)


def test_sizes_without_evidence_or_partly_from_a_hidden_stay_are_not_in_the_file(tmp_path):
    html = render_map([session(tmp_path, "walk")], MapOptions(hide_near=(Circle(*position(300), 20),)))
    assert [row[2:] for row in unpacked(html)["walks"][0]["attention"]["stretches"]] == [
        [40, 1.7, 1.4, 2.0],
        [3],
    ]


@pytest.mark.parametrize(
    ("above", "words"),
    [(True, "the pins beat chance. Roughly 25%"), (False, "do not beat chance"), (None, "cannot be judged")],
)
def test_the_verdict_does_not_count_hidden_pins(tmp_path, above, words):
    path = session(tmp_path, "walk", chance=Chance(above, 0.01, 0.23, "2 of 9 targets got a pin."))
    html = render_map([path], MapOptions(hide_near=(Circle(*position(50), 20),)))
    assert "2 of 9" not in html
    assert words in unpacked(html)["walks"][0]["chance"]["verdict"]
