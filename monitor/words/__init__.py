"""Numbers, flags and notes in the words that pages, reports and the command line share."""
