"""From a timeline to trials: filters, eyes, noise, artefacts, stimuli and epochs."""
