//! Passes interface methods on unchanged.

/// Inside an implementation of `$interface`, defines methods that call the same ones on what `self.$target()` returns.
macro_rules! forward {
    ($target:ident as $interface:ident: $(fn $method:ident($($name:ident: $type:ty),*) -> $result:ty;)+) => {
        $(unsafe fn $method(&self, $($name: $type),*) -> $result {
            unsafe { $interface::$method(self.$target(), $($name),*) }
        })+
    };
}
pub(super) use forward;
