"""Small probabilities that a function of uncertain inputs falls in a ball. Nothing here knows of spacecraft."""
