"""The scripts behind the Makefile. Run them from the top of the checkout."""
