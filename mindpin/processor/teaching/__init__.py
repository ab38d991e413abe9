"""The second pass: with the whole recording at hand, a group teaches itself and is tested against chance."""
