"""Tables: the one form in which rows come in and go out."""
