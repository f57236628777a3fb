"""The two objects as functions of the uncertain inputs: exactly, and as Taylor maps."""
