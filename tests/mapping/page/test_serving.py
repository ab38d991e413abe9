"""Working in the served page, and who may."""

import json
from contextlib import closing
from http.client import HTTPConnection

import pytest
from playwright.sync_api import expect

from mindpin.core.limits import MAX_NOTE_LENGTH
from mindpin.mapping.geo import Circle
from mindpin.mapping.page.server import TOKEN_HEADER
from mindpin.mapping.search import search
from mindpin.store.moments import clear_results
from mindpin.store.notes import Note, add_note, read_notes
from mindpin.store.session import Session
from tests.mapping.page.looking import expect_listed, served, show, unpacked
from tests.mapping.walks import AWKWARD, START, eastward, moment, position, write_session


@pytest.fixture
def walk(tmp_path):
    moments = [moment(START + second) for second in (100, 200, 300, 400)]
    return write_session(tmp_path / "walk.mindpin", moments, eastward())


def key(second, label="target"):
    return ["walk", round((START + second) * 1000), label]


def request(server, path, body=None, **headers):
    with closing(HTTPConnection("127.0.0.1", server.server_port, timeout=60)) as connection:
        text = body if body is None or isinstance(body, bytes) else json.dumps(body)
        connection.request(
            "GET" if body is None else "POST", path, text, {TOKEN_HEADER: server.token} | headers
        )
        response = connection.getresponse()
        return response.status, response.read().decode()


def notes(path):
    with Session.open(path) as session:
        return read_notes(session)


def written(path):
    return [(entry.verdict, entry.note) for entry, _ in search([path], everything=True)]


def open_page(page, server):
    page.goto(f"http://127.0.0.1:{server.server_port}/")


def test_pin_after_pin_from_the_keyboard(page, walk):
    with served(walk) as server:
        open_page(page, server)
        for press in ("ArrowRight", "c", "d", "n"):
            page.keyboard.press(press)
        page.keyboard.type(f"cud {AWKWARD[5]}")
        for press in ("Shift+Enter", "x", "Enter", "C", "n", "y", "Escape", "d"):
            page.keyboard.press(press)
        expect(page.locator("#saved")).to_have_text("Saved: 10:06:40 dismissed.")
        text = f"cud {AWKWARD[5]}\nx"
        assert written(walk) == [("confirmed", ""), ("dismissed", ""), ("confirmed", text), ("dismissed", "")]
        expect(page.locator("#summary")).to_contain_text("2 detections in 4 moments")
        page.keyboard.press("u")
        expect(page.locator("#saved")).to_have_text("Saved: 10:06:40 has no verdict.")
        page.reload()
        expect_listed(page, ["10:01:40", "10:05:00", "10:06:40"])
        page.keyboard.press("ArrowLeft")
        expect(page.locator("#note-text")).to_have_value(text)
        page.fill("#note-text", "a heron")
        page.click("#list .moment")
        expect(page.locator("#list .moment").nth(1)).to_contain_text("confirmed · a heron")
    assert written(walk)[2:] == [("confirmed", "a heron"), (None, "")]


def test_undo_goes_back_to_the_pin_that_was_just_judged(page, walk):
    with Session.open(walk) as session:
        add_note(session, Note(START + 100, "", "confirmed"))
        add_note(session, Note(START + 200, "", "confirmed"))
    with served(walk) as server:
        open_page(page, server)
        for press in ("ArrowRight", "d", "u", "ArrowRight", "u"):
            page.keyboard.press(press)
        expect(page.locator("#saved")).to_have_text("Saved: 10:03:20 has no verdict.")
    assert notes(walk) == [Note(START + 100, "", "confirmed")]


def test_a_write_that_fails_is_shown_and_its_text_is_kept(page, walk):
    with served(walk) as server:
        open_page(page, server)
    for press in ("ArrowRight", "n", "x", "Enter", "c"):
        page.keyboard.press(press)
    expect(page.locator("#not-saved")).to_contain_text(
        "Not saved: 10:01:40 confirmed. The server does not answer"
    )
    page.keyboard.press("ArrowLeft")
    expect(page.locator("#note-text")).to_have_value("x")
    expect(page.locator("#confirm")).to_have_attribute("aria-pressed", "false")


def test_after_a_restart_the_old_page_is_refused_and_a_reload_shows_what_was_saved(page, walk):
    with served(walk) as server:
        open_page(page, server)
        for press in ("ArrowRight", "n", "x", "Enter", "c"):
            page.keyboard.press(press)
        expect(page.locator("#saved")).to_have_text("Saved: 10:01:40 confirmed.")
    with served(walk, server.server_port):
        page.keyboard.press("d")
        expect(page.locator("#not-saved")).to_contain_text("10:03:20 dismissed. This page is not from")
        page.reload()
        expect(page.locator("#list .moment").first).to_contain_text("confirmed · x")
        page.keyboard.press("d")
        expect(page.locator("#saved")).to_have_text("Saved: 10:05:00 dismissed.")
    assert written(walk) == [("confirmed", "x"), (None, ""), ("dismissed", ""), (None, "")]


def test_a_write_that_waits_for_the_session_is_not_called_saved(page, walk):
    with served(walk) as server, Session.open(walk) as session:
        open_page(page, server)
        with session.transaction():
            session.set("tz", "UTC")
            for press in ("ArrowRight", "c"):
                page.keyboard.press(press)
            expect(page.locator("#saved")).to_have_text("Saving…")
        expect(page.locator("#saved")).to_have_text("Saved: 10:01:40 confirmed.")


def test_a_file_says_how_to_work_in_it(page, walk):
    show(page, walk)
    page.keyboard.press("c")
    expect(page.locator("#read-only")).to_contain_text("mindpin map SESSION --serve", use_inner_text=True)
    expect(page.locator("#review")).to_be_hidden()
    assert "server" not in unpacked((walk.parent / "map.html").read_text("utf-8"))


def test_a_page_of_another_origin_cannot_read_or_write(page, walk):
    script = """async ([address, body, headers]) => {
      const attempt = (path, options) =>
        fetch(address + path, options).then((reply) => reply.type, () => "refused");
      return [
        await attempt("/"),
        await attempt("/verdict", { method: "POST", body, headers }),
        await attempt("/verdict", { method: "POST", body, headers, mode: "no-cors" }),
      ];
    }"""
    with served(walk) as server, served(walk) as other:
        open_page(page, other)
        body = json.dumps({"moment": key(100), "verdict": "dismissed"})
        arguments = [f"http://127.0.0.1:{server.server_port}", body, {TOKEN_HEADER: server.token}]
        assert page.evaluate(script, arguments) == ["refused", "refused", "opaque"]
    assert notes(walk) == []


def test_writing_needs_the_token_our_host_and_our_origin(walk):
    body = {"moment": key(100), "verdict": "confirmed"}
    wrong = [
        {TOKEN_HEADER: ""},
        {TOKEN_HEADER: "é"},
        {"Host": "other.invalid"},
        {"Origin": "http://other.invalid"},
    ]
    with served(walk) as server:
        assert unpacked(request(server, "/")[1])["server"]["token"] == server.token
        assert [request(server, "/verdict", body, **headers)[0] for headers in wrong] == [403] * 4
        assert notes(walk) == []
        assert request(server, "/verdict", body) == (200, '{"note": "", "verdict": "confirmed"}')


def test_bad_requests_and_hidden_moments_are_refused(walk):
    refused = [
        ("/note", b"\xff", 400),
        ("/note", [], 400),
        ("/note", {"moment": key(100), "old": "", "new": 5}, 400),
        ("/verdict", {"moment": key(100)}, 400),
        ("/verdict", {"moment": key(100), "verdict": "maybe"}, 400),
        ("/note", {"moment": key(100), "old": "", "new": "x" * (MAX_NOTE_LENGTH + 1)}, 409),
        ("/verdict", {"moment": key(150), "verdict": "confirmed"}, 409),
        ("/verdict", {"moment": key(300), "verdict": "confirmed"}, 409),
        ("/eeg", {"moment": key(300)}, 409),
        ("/other", {}, 404),
    ]
    with served(walk, hide_near=(Circle(*position(300), 30),)) as server:
        assert [request(server, path, body)[0] for path, body, _ in refused] == [each[2] for each in refused]
    assert notes(walk) == []


def test_what_was_written_elsewhere_meanwhile_is_kept_and_shown(walk):
    with served(walk) as server, Session.open(walk) as session:
        request(server, "/note", {"moment": key(100), "old": "", "new": "a herron"})
        add_note(session, Note(START + 100.1, "her", "confirmed"))
        _, reply = request(server, "/note", {"moment": key(100), "old": "a herron", "new": "a heron"})
        assert json.loads(reply) == {"note": "a heron\nher", "verdict": "confirmed"}
        request(server, "/verdict", {"moment": key(100), "verdict": None})
        assert unpacked(request(server, "/")[1])["walks"][0]["moments"][0][9:11] == ["a heron\nher", None]
        clear_results(session)
        status, reply = request(server, "/verdict", {"moment": key(200), "verdict": "confirmed"})
        assert (status, "processed again" in reply) == (409, True)


def test_a_note_that_stands_alone_can_be_emptied_and_written_again(tmp_path):
    path = write_session(tmp_path / "walk.mindpin", fixes=eastward(), notes=[Note(START + 9, "a kite")])
    with served(path) as server:
        request(server, "/note", {"moment": key(9, "note"), "old": "a kite", "new": " "})
        assert notes(path) == []
        request(server, "/note", {"moment": key(9, "note"), "old": "", "new": "two kites"})
    assert notes(path) == [Note(START + 9, "two kites")]
