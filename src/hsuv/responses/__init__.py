"""Which columns hold the responses, how they are coded, and what is wrong with them."""
