"""Files of what drove the neurons: a sampled stimulus, or the times of events."""
