"""The distributions of the uncertain inputs, and the most probable inputs that meet a condition."""
