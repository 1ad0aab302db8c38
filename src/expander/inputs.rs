//! The inputs of a network, by name. A weights file ends in a hash of the names in their order, so
//! weights that were trained on other inputs do not compile.

/// Declares a struct whose fields, all of one type, are a network's inputs in order.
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
pub(super) use inputs;

/// Adler-32 of all names, with spaces between them.
pub const fn layout_hash(lists: &[&[&str]]) -> u32 {
    const MODULUS: u32 = 65_521;
    let mut low = 1;
    let mut high = 0;
    let mut list = 0;
    while list < lists.len() {
        let mut name = 0;
        while name < lists[list].len() {
            let bytes = lists[list][name].as_bytes();
            let mut i = (list + name == 0) as usize;
            while i <= bytes.len() {
                low = (low + if i == 0 { b' ' } else { bytes[i - 1] } as u32) % MODULUS;
                high = (high + low) % MODULUS;
                i += 1;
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
    fn the_hash_is_zlibs() {
        assert_eq!(super::layout_hash(&[&["level", "rise"], &["youth"]]), 0x34c8_0645);
    }
}
