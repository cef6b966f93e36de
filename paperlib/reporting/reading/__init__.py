"""Tables of rates and of detection times, from CSV files as people save them."""
