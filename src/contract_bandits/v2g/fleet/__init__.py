"""An aggregator who dispatches the cars and pays for the hours that they are plugged in."""
