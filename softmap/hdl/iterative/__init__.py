"""The circuits of the blocks that work on frames: decoder, receiver and transmitter."""
