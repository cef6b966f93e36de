"""The exact distributions: by the renewal formula of the paper, and by the joint chain."""
