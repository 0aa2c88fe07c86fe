"""The paper's model, in which the driver plans against retail margins: on its own stays, and on a user's."""
