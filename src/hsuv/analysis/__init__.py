"""From a scored registry to its answers. Each analysis is one aggregation, then arithmetic on its small result."""
