"""Histories of prices, as data vendors and spreadsheets save them."""
