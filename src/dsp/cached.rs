//! A value that is rebuilt in place whenever its key changes.
//!
//! Some tables are slow to compute and seldom change. Their storage is allocated once, so the
//! audio thread can rebuild them.

/// A value, together with the key that it was last built for.
pub struct Cached<Key, Value> {
    /// `None` until the value has been built.
    key: Option<Key>,
    value: Value,
}

impl<Key: Copy + PartialEq, Value> Cached<Key, Value> {
    /// `storage` must be large enough for every key. The first call of [`Cached::update`] fills it.
    pub fn new(storage: Value) -> Self {
        Self { key: None, value: storage }
    }

    /// Calls `rebuild` on the value, unless the value was last built for `key`.
    #[inline]
    pub fn update(&mut self, key: Key, rebuild: impl FnOnce(&mut Value)) {
        if self.key != Some(key) {
            self.key = Some(key);
            rebuild(&mut self.value);
        }
    }

    /// Makes the next call of [`Cached::update`] rebuild the value, whatever its key is.
    pub fn invalidate(&mut self) {
        self.key = None;
    }

    pub fn value(&self) -> &Value {
        &self.value
    }

    pub fn value_mut(&mut self) -> &mut Value {
        &mut self.value
    }
}
