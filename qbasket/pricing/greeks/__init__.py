"""Greeks under any engine: from its hook where it has one, and by bumping where it has not."""
