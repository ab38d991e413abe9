"""Streets round the tracks, from an OpenStreetMap extract.

`extract` reads the file piece by piece, `nearby` keeps what lies near the tracks, `kinds` says what is worth
drawing, `features` and `sea` make shapes of it, and `names` finds what a position is near.
"""

MADE_UP = "mindpin demo"  # the `generator` of a file that holds nothing from OpenStreetMap
