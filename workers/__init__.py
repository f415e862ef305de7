"""Jobs in Redis, and the processes that do heavy work. Internal."""
