"""This checkout's speed beside a release's, from child processes that take turns."""
