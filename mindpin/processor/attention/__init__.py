"""The size of the P300 over time and place, from labelled trials and never from the detector's scores."""
