"""What is to be computed: two objects, their uncertainty, and where they come from."""
