"""Known inputs: what the user gave, its alignment with the spikes, and its features."""
