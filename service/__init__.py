"""The HTTP service, the planner's page and the command line. Internal."""
