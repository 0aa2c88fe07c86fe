"""From logs to statistics, figures and the HTML page. Nothing here runs an episode."""
