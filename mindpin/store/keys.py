"""What the keys of `meta` hold. A key that is not listed is taken for something that people wrote."""

# Scoring, or the next use, works these out again.
WORKED_OUT = frozenset(
    {"detector", "chance", "attention", "processed_from", "receipts", "fix_counts", "version", "channels"}
)

# These can hold no person's name, even where a name happens to equal one of their words.
NAMELESS = frozenset({"id", "hub", "web", "span", "tz", "clock_offset", "oddball", "protocol"})

# For the name of each file of --stimuli: its `digest`, and the time and label of its `markers`.
STIMULI = "stimuli"
