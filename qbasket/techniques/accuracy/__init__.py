"""How far off an approximation may be, and when it says so. Nothing here changes a price."""
