"""What processes hand to engines: immutable laws, their jumps and their samplers."""
