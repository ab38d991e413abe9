"""The release's number, in the lowest layer so that any other may import it."""

VERSION = "0.2.0"
