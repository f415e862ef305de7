"""Scripts that make parts of the manual and the spec from the running product."""
