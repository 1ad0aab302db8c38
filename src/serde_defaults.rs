//! What saved fields are when they are left out.

pub fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

pub fn one() -> f32 {
    1.0
}
