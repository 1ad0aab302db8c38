//! Wait-free containers that pass values to and from the audio thread.
//!
//! The audio thread uses its end of a ring buffer directly. The other end is protected by a mutex, which only the other
//! threads lock.

use std::sync::Mutex;

use crossbeam::atomic::AtomicCell;
use rtrb::{Consumer, Producer, RingBuffer};

use super::lock;

/// A container for one value, in which a new value replaces the previous one. Each operation is a single atomic
/// operation.
pub struct Slot<T>(AtomicCell<Option<T>>);

impl<T> Slot<T> {
    pub fn new() -> Self {
        const { assert!(AtomicCell::<Option<T>>::is_lock_free(), "a slot's value must fit in a pointer") };
        Self(AtomicCell::new(None))
    }

    /// Stores a value, and returns the previous value if nobody has taken it.
    pub fn replace(&self, value: T) -> Option<T> {
        self.0.swap(Some(value))
    }

    pub fn take(&self) -> Option<T> {
        self.0.swap(None)
    }

    #[cfg(feature = "editor")]
    pub fn is_full(&self) -> bool
    where
        T: Copy,
    {
        self.0.load().is_some()
    }
}

/// The reading end of a queue that the audio thread writes.
pub struct Receiver<T>(Mutex<Consumer<T>>);

impl<T> Receiver<T> {
    pub fn pop(&self) -> Option<T> {
        lock(&self.0).pop().ok()
    }

    pub fn clear(&self) {
        while self.pop().is_some() {}
    }

    #[cfg(feature = "editor")]
    pub fn is_empty(&self) -> bool {
        lock(&self.0).is_empty()
    }
}

/// Creates a queue that the audio thread writes and other threads read.
pub fn from_audio_thread<T>(capacity: usize) -> (Producer<T>, Receiver<T>) {
    let (producer, consumer) = RingBuffer::new(capacity);
    (producer, Receiver(Mutex::new(consumer)))
}

/// Pushes a value that the audio thread must not free. The caller must check that the queue has room, because a value
/// that does not fit is leaked.
pub fn push_without_dropping<T>(queue: &mut Producer<T>, value: T) {
    std::mem::forget(queue.push(value));
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_audio_thread_can_push_while_the_reader_holds_its_lock() {
        let (mut producer, receiver) = from_audio_thread(2);
        let reader_guard = lock(&receiver.0);
        let pushed = [1, 2, 3].map(|value| producer.push(value).is_ok());
        drop(reader_guard);
        assert_eq!(pushed, [true, true, false]);
        assert_eq!([receiver.pop(), receiver.pop(), receiver.pop()], [Some(1), Some(2), None]);
    }
}
