"""Streets round the tracks, from an OpenStreetMap extract.

`extract` reads the file piece by piece, and `nearby` keeps what lies in the `region` round the tracks.
`kinds` says what is worth drawing, `features` and `sea` make shapes of it, and `names` finds what a position
is near. Shapes are in the flat coordinates of `region`.
"""

MADE_UP = "mindpin demo"  # the `generator` of a file that holds nothing from OpenStreetMap
