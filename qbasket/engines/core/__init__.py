"""The base classes of engines, and the arrays that go in and come out."""
