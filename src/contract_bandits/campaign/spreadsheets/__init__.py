"""Tables that go into a campaign, and tables that come out of it."""
