//! The form in which the training program passes a NumPy array. `training/kernels` includes this file by path.

/// A contiguous array that Python owns.
///
/// Only `training/hushtrain/native.py` makes these. It keeps each array alive during the call, checks its type, and
/// never passes an array that is written as another argument of the same call.
#[repr(C)]
pub struct Array<T = f32> {
    data: *mut T,
    len: usize,
}

impl<T> std::ops::Deref for Array<T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        // SAFETY: `data` is not null, and points to `len` values that stay valid during the call.
        unsafe { std::slice::from_raw_parts(self.data, self.len) }
    }
}

impl<T> std::ops::DerefMut for Array<T> {
    fn deref_mut(&mut self) -> &mut [T] {
        // SAFETY: as in `deref`, and no other argument overlaps an array that is written.
        unsafe { std::slice::from_raw_parts_mut(self.data, self.len) }
    }
}
