"""What collectors and the hub say to each other: the wire codec, its seal, stream openings and UDP."""
