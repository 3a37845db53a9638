"""Write a simulation in the formats of other programs."""
