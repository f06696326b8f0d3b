//! Moderators' decisions: the event and its state, the API, and the commands that work on files.

mod state;
