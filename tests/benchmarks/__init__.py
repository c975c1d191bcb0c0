"""Speed and memory, as ratios measured in one run on synthetic data: make bench."""
