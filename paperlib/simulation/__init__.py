"""Exact simulation from the rates alone. It shares no numerics with the theory."""
