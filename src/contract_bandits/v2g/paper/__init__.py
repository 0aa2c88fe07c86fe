"""The paper's V2G model, in which each driver plans against retail prices: on the paper's stays, and on a user's."""
