"""Hold a blur against the data: one scored scan of its sizes and its error, and what is done about the outcome."""
