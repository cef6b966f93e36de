"""Reading and reporting: plots, files, the command line and what the book's notebooks share."""
