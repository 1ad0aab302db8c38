//! Enums whose variants have stable names, for parameters that offer a choice.

/// An enum that is the value of a parameter.
pub trait Choice: Copy + PartialEq + 'static {
    /// All variants, in the order of their declaration.
    const ALL: &'static [Self];
    /// The name of each variant in presets and on the command line, in the same order.
    const NAMES: &'static [&'static str];

    /// The index of this variant in [`Choice::ALL`].
    fn index(self) -> usize {
        Self::ALL.iter().position(|&variant| variant == self).unwrap_or(0)
    }
}

/// Declares an enum that implements [`Choice`]. Hosts save the index of a variant, so the order of the variants must
/// never change.
macro_rules! choice {
    ($(#[$meta:meta])* $name:ident { $($(#[$doc:meta])* $variant:ident = $text:literal),+ $(,)? }) => {
        $(#[$meta])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[non_exhaustive]
        pub enum $name { $($(#[$doc])* $variant),+ }

        impl $crate::choice::Choice for $name {
            const ALL: &'static [Self] = &[$(Self::$variant),+];
            const NAMES: &'static [&'static str] = &[$($text),+];
        }
    };
}
pub(crate) use choice;
