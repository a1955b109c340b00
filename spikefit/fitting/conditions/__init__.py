"""What changed between the conditions of one cell, and across cells."""
