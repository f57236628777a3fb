"""From a polynomial to its moments, and from moments to a density. Nothing here knows of spacecraft."""
