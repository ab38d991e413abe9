"""Delimited text: the one reader, and the tables of EEG and of events."""
