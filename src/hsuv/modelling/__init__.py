"""From repeated measurements to the estimates that a decision model needs."""
