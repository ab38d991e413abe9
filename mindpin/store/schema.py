"""The session file's tables. docs/session.md says what each column holds."""

import sqlite3

FORMAT_VERSION = 1
APPLICATION_ID = int.from_bytes(b"mpin")

_TABLES = """
CREATE TABLE meta (key TEXT PRIMARY KEY, value TEXT NOT NULL);

CREATE TABLE streams (
    id INTEGER PRIMARY KEY, uid BLOB NOT NULL UNIQUE, subject TEXT NOT NULL, eeg TEXT NOT NULL,
    eog TEXT NOT NULL, rate REAL NOT NULL, source TEXT NOT NULL, origin REAL, opening TEXT);
CREATE TABLE blocks (
    id INTEGER PRIMARY KEY, stream INTEGER NOT NULL, seq INTEGER, first INTEGER NOT NULL,
    count INTEGER NOT NULL, stamp REAL, data BLOB NOT NULL);
CREATE TABLE markers (
    id INTEGER PRIMARY KEY, stream INTEGER, seq INTEGER, at REAL NOT NULL, label TEXT NOT NULL,
    is_target INTEGER, in_samples INTEGER NOT NULL);
CREATE TABLE round_trips (
    id INTEGER PRIMARY KEY, stream INTEGER NOT NULL, sent REAL NOT NULL, hub_received REAL NOT NULL,
    hub_sent REAL NOT NULL, returned REAL NOT NULL);

CREATE TABLE moments (
    id INTEGER PRIMARY KEY, time REAL NOT NULL, label TEXT NOT NULL, score REAL NOT NULL, probability REAL,
    detected INTEGER NOT NULL, subjects INTEGER NOT NULL, shares TEXT NOT NULL, abstained TEXT NOT NULL,
    is_target INTEGER, scanned INTEGER NOT NULL, waveform BLOB, lat REAL, lon REAL);
CREATE INDEX moments_by_time ON moments (time);
CREATE INDEX moments_by_place ON moments (lat, lon);
CREATE TABLE evidence (time INTEGER PRIMARY KEY, subjects INTEGER NOT NULL, score REAL);
CREATE TABLE model (id INTEGER PRIMARY KEY CHECK (id = 1), file BLOB NOT NULL);

CREATE TABLE fixes (
    track TEXT NOT NULL, time REAL NOT NULL, lat REAL NOT NULL, lon REAL NOT NULL, accuracy REAL,
    PRIMARY KEY (track, time)) WITHOUT ROWID;

CREATE TABLE notes (id INTEGER PRIMARY KEY, time REAL NOT NULL, text TEXT NOT NULL, verdict TEXT);
CREATE INDEX notes_by_time ON notes (time);
"""


def create_tables(db: sqlite3.Connection) -> None:
    stamps = f"PRAGMA application_id = {APPLICATION_ID}; PRAGMA user_version = {FORMAT_VERSION};"
    db.executescript(f"BEGIN IMMEDIATE; {_TABLES} {stamps} COMMIT;")
