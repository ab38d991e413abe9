"""Reading XDF: its sound chunks, its streams, their clocks, and the recording in them."""
