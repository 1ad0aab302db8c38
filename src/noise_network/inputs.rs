//! Declares the inputs of a network by name.
//!
//! Each weights file ends with a hash of the input names in their order. The hash is checked at compile time, so the
//! build fails if the weights were trained on different inputs.

/// Declares a struct whose fields are the inputs of a network, in order. All fields have the same type.
macro_rules! inputs {
    ($(#[$meta:meta])* $name:ident: $ty:ty { $($(#[$doc:meta])* $field:ident),+ $(,)? }) => {
        $(#[$meta])*
        #[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
        #[repr(C)]
        pub struct $name { $($(#[$doc])* pub $field: $ty),+ }

        impl $name {
            pub const NAMES: &[&str] = &[$(stringify!($field)),+];
            pub const COUNT: usize = Self::NAMES.len();

            #[inline(always)]
            pub fn in_order(&self) -> &[$ty; Self::COUNT] {
                bytemuck::must_cast_ref(self)
            }
        }
    };
}
pub(crate) use inputs;

/// The Adler-32 checksum of all the names, joined by spaces.
pub const fn layout_hash(lists: &[&[&str]]) -> u32 {
    const MODULUS: u32 = 65_521;
    let mut low = 1;
    let mut high = 0;
    let mut list = 0;
    while list < lists.len() {
        let mut name = 0;
        while name < lists[list].len() {
            let bytes = lists[list][name].as_bytes();
            // Position 0 is the space before the name. The very first name has no such space.
            let mut position = if list == 0 && name == 0 { 1 } else { 0 };
            while position <= bytes.len() {
                let byte = if position == 0 { b' ' } else { bytes[position - 1] };
                low = (low + byte as u32) % MODULUS;
                high = (high + low) % MODULUS;
                position += 1;
            }
            name += 1;
        }
        list += 1;
    }
    high << 16 | low
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_hash_equals_the_adler_32_of_zlib() {
        assert_eq!(super::layout_hash(&[&["level", "rise"], &["startup"]]), 0x4258_071f);
    }
}
