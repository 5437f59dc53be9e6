"""Tables of trades."""
