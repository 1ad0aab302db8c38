//! Helpers for serde attributes on fields that may be omitted from a saved file.

/// For `skip_serializing_if`: a field that has its default value is not written.
pub fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

/// For `default`: a field that is missing is read as 1.
pub fn one() -> f32 {
    1.0
}
