//! The identity of a mask, a clip or a placement while it is being edited.

/// The editor gives each edit its own id, which stays the same while the edit is changed and while
/// others come and go. Ids are not saved: an edit that has just been read has the default one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct EditId(pub u64);
