"""How likely a train is under a model. Every kind has the interface in `interface`."""
