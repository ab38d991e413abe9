"""Writing EEG as EDF+, BDF+, FIF and BIDS."""
