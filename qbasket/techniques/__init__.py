"""The mathematics that several engines share, written on rows and laws."""
