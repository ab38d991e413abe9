"""What both reports are built from: the page, its style, charts and waveforms."""
