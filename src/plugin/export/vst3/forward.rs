//! A macro that forwards the methods of a VST3 interface to the framework unchanged.

/// Use this inside an implementation of `$interface`. It defines each listed method as a call to the same method on the
/// object that `self.$target()` returns.
macro_rules! forward {
    ($target:ident as $interface:ident: $(fn $method:ident($($name:ident: $type:ty),*) -> $result:ty;)+) => {
        $(unsafe fn $method(&self, $($name: $type),*) -> $result {
            // SAFETY: the method gets the host's arguments unchanged, and has the same requirements.
            unsafe { $interface::$method(self.$target(), $($name),*) }
        })+
    };
}
pub(super) use forward;
