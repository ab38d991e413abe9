"""The released session of two people, with their names put wherever a session can hold one."""

import json
import shutil
import sqlite3
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from mindpin.core.records import Fix, RawMarker
from mindpin.core.settings import Settings
from mindpin.processor.model import model_from_bytes
from mindpin.run.scoring import score_session
from mindpin.store import counts, fixes, moments, notes, raw
from mindpin.store.session import Session

RELEASED = Path(__file__).parents[1] / "formats_v1"
LEAVER, STAYER = "Zoë Björk", "Wilhelmina"


def named_session(path):
    shutil.copyfile(RELEASED / "walk.mindpin", path)
    with Session.open(path) as session, session.transaction():
        for (key, opening), name in zip(raw.openings(session).items(), (LEAVER, STAYER), strict=True):
            said = opening | {"subject": name, "source": "lsl:Zoë_Björk@lab-laptop-7", "host": "lab-laptop-7"}
            session.db.execute(
                "UPDATE streams SET subject = ?, source = ?, opening = ? WHERE id = ?",
                (name, said["source"], json.dumps(said), key),
            )
        start = session.get("span")[0]
        model = replace(model_from_bytes(moments.read_model(session)), people=(LEAVER, STAYER))
        notes.add_note(session, notes.Note(start + 1, f"{LEAVER.upper()} and {STAYER} saw it", "confirmed"))
        raw.add_markers(session, [(None, None, RawMarker(start + 2.2, f"{LEAVER}'s photo", None, False))])
        fixes.add_fixes(session, "zoëbjörksphone", [Fix(start + 900, 52.0, 4.0)])
        session.set("track_files", [*session.get("track_files", []), "zoëbjörksphone"])
        counted = [counts.Count(name, 1, 1, start, start + 5, 3, 4) for name in (LEAVER, STAYER)]
        counts.write_counts(session, counted)
        later = {"by": {LEAVER: 1, STAYER: 2}, "rows": [{"who": LEAVER}, {"who": STAYER}], "token": "s3cr3t"}
        session.set("a later key", later | {"text": f"ask {LEAVER}"})
        score_session(session, model, Settings(invert=(LEAVER, STAYER)))
        session.set(
            "chance", (session.get("chance") or {}) | {"warnings": [f"{LEAVER}'s leads are reversed."]}
        )
    with closing(sqlite3.connect(path)) as db:  # leaves the name in free pages
        db.executescript(
            f"PRAGMA secure_delete = OFF; INSERT INTO notes VALUES (99, 0, '{LEAVER * 5000}', NULL);"
            "DELETE FROM notes WHERE id = 99;"
        )
    return path


def traces(words, *paths):
    """Those of the words that are in the files' bytes, in any case, plain or escaped as JSON."""
    data = b"".join(path.read_bytes() for path in paths).lower()
    forms = {word: (word, word.upper(), json.dumps(word)[1:-1]) for word in words}
    return [word for word in words if any(form.encode().lower() in data for form in forms[word])]


def table(path, query):
    with Session.open(path) as session:
        return session.db.execute(query).fetchall()
