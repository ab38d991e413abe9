"""The oddball's tones: schedule, rendering, player and sound card."""
