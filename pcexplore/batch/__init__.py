"""Many scenarios at once: on any executor, with results written as they come."""
