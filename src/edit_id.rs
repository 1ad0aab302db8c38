//! Identifies an edit (a mask, a clip or a placement) in the editor.

/// The editor gives each edit its own id. The id stays the same when the edit is changed, and when other edits are
/// added or removed. Ids are not saved, so an edit that has just been loaded has the default id.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct EditId(pub u64);
