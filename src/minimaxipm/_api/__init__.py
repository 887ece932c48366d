"""From a user's arguments or file to a task, and from its answer to the outputs."""
