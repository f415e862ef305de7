"""From a forecast to shifts with breaks, judged by the queue that they will face."""
